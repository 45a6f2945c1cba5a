package api

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

// This file is server-sent events, for any route: each event is one data line of JSON.

const (
	// maxStreams bounds the open streams of all routes, since each holds an event or two.
	maxStreams = 64
	// keepAliveGap is the period of the server's comments, which show a caller or a proxy that a quiet stream is alive.
	keepAliveGap = 15 * time.Second
	// A line that begins with commentField is no event, and a caller skips it.
	commentField = ": "
	dataField    = "data: "
)

// serveEvents takes one of the maxStreams places, and streams a subscription until that ends, or the
// caller goes or stops reading. It returns an error only if the stream has not begun.
func serveEvents[T any](s server, w http.ResponseWriter, r *http.Request, subscribe func(context.Context) (<-chan T, error)) error {
	if !s.streams.TryAcquire(1) {
		return errorf(http.StatusServiceUnavailable, "the API has %d streams open, which is its limit", maxStreams)
	}
	defer s.streams.Release(1)
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	events, err := subscribe(ctx)
	if err != nil {
		return err
	}

	w.Header().Set("Content-Type", apitypes.EventStreamType)
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds the events back until its buffer is full
	// From here on a failure can only end the stream.
	begun := writeField(w, commentField, []byte("subscribed")) == nil
	if begun && r.Method != http.MethodHead {
		_ = copyEvents(w, events)
	}
	return nil
}

// copyEvents writes each event, and a comment every keepAliveGap, until events is closed or a write fails.
func copyEvents[T any](w http.ResponseWriter, events <-chan T) error {
	keepAlive := time.NewTicker(keepAliveGap)
	defer keepAlive.Stop()
	for {
		select {
		case <-keepAlive.C:
			if err := writeField(w, commentField, []byte("alive")); err != nil {
				return err
			}
		case event, open := <-events:
			if !open {
				return nil
			}
			text, err := json.Marshal(event)
			if err != nil {
				return err
			}
			if err := writeField(w, dataField, text); err != nil {
				return err
			}
		}
	}
}

// writeField sends one line of a stream at once, with the blank line that ends it.
func writeField(w http.ResponseWriter, field string, text []byte) error {
	out := pacedWriter{w: w}
	for _, part := range [][]byte{[]byte(field), text, []byte("\n\n")} {
		if _, err := out.Write(part); err != nil {
			return err
		}
	}
	return http.NewResponseController(w).Flush()
}
