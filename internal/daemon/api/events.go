package api

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
)

// This file is server-sent events, for any route: each event is one data line of JSON.

const (
	eventStreamType = "text/event-stream"
	// maxStreams bounds the open streams of all routes, since each holds an event or two.
	maxStreams = 64
	// keepAliveGap is the period of the server's comments. A client gives up after streamSilence.
	keepAliveGap  = 15 * time.Second
	streamSilence = 4 * keepAliveGap
	// streamChunk is how much a client must read in each writeTimeout.
	streamChunk = 256 << 10
	// maxEventLine holds the largest max_payload in base64.
	maxEventLine = 3 << 29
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

// A Stream is a client's end of a subscription. It is for one goroutine.
type Stream[T any] struct {
	addr  string
	lines *bufio.Scanner
	body  io.Closer
}

// openStream returns once the subscription is in force. It lasts until ctx ends, or Close.
func openStream[T any](ctx context.Context, c *Client, path string) (*Stream[T], error) {
	response, err := c.open(ctx, path, eventStreamType)
	if err != nil {
		return nil, err
	}
	lines := bufio.NewScanner(response.Body)
	lines.Buffer(nil, maxEventLine)
	lines.Split(wholeLines())
	return &Stream[T]{addr: c.addr, lines: lines, body: response.Body}, nil
}

// wholeLines is [bufio.ScanLines], but it drops a line that was cut short, and does not search
// the start of a long one again after each read.
func wholeLines() bufio.SplitFunc {
	searched := 0
	return func(data []byte, _ bool) (int, []byte, error) {
		i := bytes.IndexByte(data[searched:], '\n')
		if i < 0 {
			searched = len(data)
			return 0, nil, nil
		}
		end := searched + i
		searched = 0
		return end + 1, data[:end], nil
	}
}

// Next waits for an event. The end of the stream is an error too.
func (s *Stream[T]) Next() (event T, err error) {
	for s.lines.Scan() {
		if text, ok := bytes.CutPrefix(s.lines.Bytes(), []byte("data:")); ok {
			if err := json.Unmarshal(text, &event); err != nil {
				return event, fmt.Errorf("bad event from %s: %w", s.addr, err)
			}
			return event, nil
		}
	}
	err = cmp.Or(s.lines.Err(), errors.New("the node has stopped"))
	return event, fmt.Errorf("the stream from %s has ended: %w", s.addr, err)
}

// Close ends the subscription.
func (s *Stream[T]) Close() error { return s.body.Close() }
