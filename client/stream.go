package client

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

// A Stream is a subscription, which lasts until its context ends or it is closed. It is for one goroutine.
type Stream[T any] struct {
	addr  string
	lines *bufio.Scanner
	body  io.Closer
}

// openStream returns once the subscription is in force.
func openStream[T any](ctx context.Context, c *Client, path string) (*Stream[T], error) {
	response, err := c.open(ctx, path, apitypes.EventStreamType, streamSilence)
	if err != nil {
		return nil, err
	}
	return &Stream[T]{addr: c.addr, lines: newLineScanner(response.Body), body: response.Body}, nil
}

// Next waits for an event. The end of the stream is an error too.
func (s *Stream[T]) Next() (event T, err error) {
	for s.lines.Scan() {
		text, isEvent := bytes.CutPrefix(s.lines.Bytes(), []byte("data:"))
		if !isEvent { // a comment, or the blank line after an event
			continue
		}
		if json.Unmarshal(text, &event) != nil {
			return event, fmt.Errorf("%s sends events, but %w", s.addr, ErrNotANode)
		}
		return event, nil
	}
	err = s.lines.Err()
	if err == nil {
		err = errors.New("the node has stopped, or a proxy has closed the connection")
	}
	return event, fmt.Errorf("the stream from %s has ended: %w", s.addr, err)
}

// Close ends the subscription.
func (s *Stream[T]) Close() error { return s.body.Close() }
