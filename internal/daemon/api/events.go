package api

import (
	"context"
	"encoding/json"
	"net/http"
	"time"
)

// This file is server-sent events, for any route: each event is one data line of JSON.

const (
	eventStreamType = "text/event-stream"
	// maxStreams bounds the open streams of all routes, since each holds an event or two.
	maxStreams = 64
	// keepAliveGap is the period of the server's comments.
	keepAliveGap = 15 * time.Second
	// streamChunk is how much a client must read in each writeTimeout.
	streamChunk = 256 << 10
)

// serveEvents streams a subscription until it, or the client, ends.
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
	keepAlive := time.NewTicker(keepAliveGap)
	defer keepAlive.Stop()

	w.Header().Set("Content-Type", eventStreamType)
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds the events back until its buffer is full
	// From here on a failure can only end the stream.
	for err := writeEvent(w, ": ", []byte("subscribed")); err == nil && r.Method != http.MethodHead; {
		select {
		case <-keepAlive.C:
			err = writeEvent(w, ": ", []byte("alive"))
		case event, open := <-events:
			if !open {
				return nil
			}
			var text []byte
			text, err = json.Marshal(event)
			if err == nil {
				err = writeEvent(w, "data: ", text)
			}
		}
	}
	return nil
}

func writeEvent(w http.ResponseWriter, field string, text []byte) error {
	out := pacedWriter{w: w}
	for _, part := range [][]byte{[]byte(field), text, []byte("\n\n")} {
		if _, err := out.Write(part); err != nil {
			return err
		}
	}
	return http.NewResponseController(w).Flush()
}
