package api

import (
	"errors"
	"io"
	"net/http"
	"time"
)

const (
	// lingerSilence is how long a refused body may pause before its connection is closed.
	lingerSilence = 2 * time.Second
	// lingerChunk is how much of a refused body must come in each lingerSilence.
	lingerChunk = 4 << 10
)

// lingering deals with every reply that comes before the end of its request's body.
//
// Such a connection is never reused, as the rest of the body would be read as a new request. So
// each reply says "Connection: close", unless the body was read to its end first. With that header
// net/http closes the connection after the handler, and does not hold the reply back to read on.
//
// But to close with data unread would reset the connection, and a caller that writes before it
// reads would never see the reply. So the rest of the body is read and dropped first, for a limited time.
func lingering(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength == 0 {
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Connection", "close")
		body := &trackedBody{ReadCloser: r.Body, reply: w.Header()}
		r = r.WithContext(r.Context()) // a copy, since net/http looks at the type of the body that it made
		r.Body = body
		next.ServeHTTP(w, r)
		if !body.ended {
			dropRest(http.NewResponseController(w), body)
		}
	})
}

// dropRest sends the reply, and then drops the body until it ends, comes too slowly or has taken bodyTimeout.
func dropRest(connection *http.ResponseController, body *trackedBody) {
	if connection.Flush() != nil {
		return
	}
	began := time.Now()
	for !body.ended {
		// Past the time limit the deadline has passed, which also keeps the server from reading on.
		patience := min(lingerSilence, bodyTimeout-time.Since(began))
		if connection.SetReadDeadline(time.Now().Add(patience)) != nil {
			return
		}
		_, _ = io.CopyN(io.Discard, body, lingerChunk) // an error ends the body
	}
}

// A trackedBody lets its connection be reused once it has been read whole.
type trackedBody struct {
	io.ReadCloser
	// reply is the header of the request's reply, which says "Connection: close" until the body has been read whole.
	reply http.Header
	// ended is set once a read has met the body's end, or an error.
	ended bool
	// failure is given to every later read too. net/http would give those io.EOF, as if the body were whole.
	failure error
}

func (b *trackedBody) Read(p []byte) (int, error) {
	if b.failure != nil {
		return 0, b.failure
	}
	n, err := b.ReadCloser.Read(p)
	if err == nil {
		return n, nil
	}
	b.ended = true
	if !errors.Is(err, io.EOF) {
		b.failure = errorf(http.StatusBadRequest, "the body broke off: %v", err)
		return n, b.failure
	}
	b.reply.Del("Connection")
	return n, io.EOF
}
