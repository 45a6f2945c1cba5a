package client

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

// A Stream is a subscription, which lasts until its context ends or it is closed. It is for one goroutine.
type Stream[T any] struct {
	addr  string
	lines *bufio.Scanner
	body  io.Closer
}

// openStream returns once the subscription is in force.
func openStream[T any](ctx context.Context, c *Client, path string) (*Stream[T], error) {
	response, err := c.open(ctx, path, "text/event-stream", streamSilence)
	if err != nil {
		return nil, err
	}
	return &Stream[T]{addr: c.addr, lines: newLineScanner(response.Body), body: response.Body}, nil
}

// Next waits for an event. The end of the stream is an error too.
func (s *Stream[T]) Next() (event T, err error) {
	for s.lines.Scan() {
		if text, ok := bytes.CutPrefix(s.lines.Bytes(), []byte("data:")); ok {
			if json.Unmarshal(text, &event) != nil {
				return event, fmt.Errorf("%s sends events, but %w", s.addr, ErrNotANode)
			}
			return event, nil
		}
	}
	err = cmp.Or(s.lines.Err(), errors.New("the node has stopped, or a proxy has closed the connection"))
	return event, fmt.Errorf("the stream from %s has ended: %w", s.addr, err)
}

// Close ends the subscription.
func (s *Stream[T]) Close() error { return s.body.Close() }
