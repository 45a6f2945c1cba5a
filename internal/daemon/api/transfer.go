package api

import (
	"io"
	"net/http"
	"slices"
	"time"
)

// This file moves bodies that may have any length. Such a body has no one deadline, but must keep moving.

const (
	// writeTimeout is how long a caller may take to read a reply, or one chunk of a long one. It is set
	// for each, as a server's WriteTimeout would also count the work, and would end a stream.
	writeTimeout = time.Minute
	// chunkSize is how much of a long reply a caller must read in each writeTimeout.
	chunkSize = 256 << 10
)

// renewWriteDeadline gives the caller writeTimeout from now to read what is written next.
func renewWriteDeadline(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTimeout)) // not every writer has one
}

// renewReadDeadline gives the caller bodyTimeout from now to send what is read next.
func renewReadDeadline(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(bodyTimeout)) // not every writer has one
}

// pacedWriter gives a caller writeTimeout for each chunkSize of a reply.
type pacedWriter struct {
	w http.ResponseWriter
	// written counts the bytes of all writes so far. By it writeLines tells whether the reply has begun.
	written int
}

func (p *pacedWriter) Write(data []byte) (int, error) {
	before := p.written
	for chunk := range slices.Chunk(data, chunkSize) {
		renewWriteDeadline(p.w)
		n, err := p.w.Write(chunk)
		p.written += n
		if err != nil {
			return p.written - before, err
		}
	}
	return len(data), nil
}

// pacedReader gives a caller bodyTimeout for each read of a request's body.
type pacedReader struct {
	w    http.ResponseWriter
	body io.Reader
}

func (p pacedReader) Read(data []byte) (int, error) {
	renewReadDeadline(p.w)
	return p.body.Read(data)
}
