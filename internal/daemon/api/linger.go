package api

import (
	"io"
	"net/http"
	"time"
)

// lingerSilence is how long a refused body may pause before its connection is closed.
const lingerSilence = 2 * time.Second

// lingering reads and drops what is left of a body once its reply has gone, for up to bodyTimeout. To close a
// connection with data unread would reset it, and a client that writes before it reads would never see the reply.
func lingering(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		connection := http.NewResponseController(w)
		if r.ContentLength == 0 || connection.EnableFullDuplex() != nil {
			next.ServeHTTP(w, r)
			return
		}
		body := &trackedBody{ReadCloser: r.Body}
		r = r.WithContext(r.Context()) // a copy, since the server goes by the type of its own body
		r.Body = body
		next.ServeHTTP(w, r)
		if body.ended || connection.Flush() != nil {
			return
		}
		for began := time.Now(); !body.ended; {
			// Past the time limit the deadline has passed, which also keeps the server from reading on.
			_ = connection.SetReadDeadline(time.Now().Add(min(lingerSilence, bodyTimeout-time.Since(began))))
			_, _ = io.CopyN(io.Discard, body, 4<<10)
		}
	})
}

// A trackedBody has ended once a read has met its end, or an error.
type trackedBody struct {
	io.ReadCloser
	ended bool
}

func (b *trackedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.ended = b.ended || err != nil
	return n, err
}
