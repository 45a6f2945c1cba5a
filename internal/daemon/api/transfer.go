package api

import (
	"io"
	"net/http"
	"slices"
	"time"
)

// This file is bodies of any length, which are bounded by their pace and not by their time.

// pacedWriter gives a client writeTimeout for each streamChunk of a reply.
type pacedWriter struct {
	w       http.ResponseWriter
	written int
}

func (p *pacedWriter) Write(data []byte) (int, error) {
	before := p.written
	for chunk := range slices.Chunk(data, streamChunk) {
		_ = http.NewResponseController(p.w).SetWriteDeadline(time.Now().Add(writeTimeout)) // not every writer has one
		n, err := p.w.Write(chunk)
		p.written += n
		if err != nil {
			return p.written - before, err
		}
	}
	return len(data), nil
}

// pacedReader gives a client bodyTimeout for each read of a request's body.
type pacedReader struct {
	w    http.ResponseWriter
	body io.Reader
}

func (p pacedReader) Read(data []byte) (int, error) {
	_ = http.NewResponseController(p.w).SetReadDeadline(time.Now().Add(bodyTimeout)) // not every writer has one
	return p.body.Read(data)
}
