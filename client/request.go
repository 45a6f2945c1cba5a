package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The longest that the daemon works on a request, whatever its settings.
const (
	fromMemory = 0
	lookupTime = 30 * time.Second
	walkTime   = 10 * time.Minute
	sendTime   = 2 * time.Hour
	importTime = 24 * time.Hour
	leaveTime  = 48 * time.Hour
)

const (
	// replyGrace is how much longer the client waits, so that the daemon's more exact error arrives first.
	replyGrace    = 10 * time.Second
	maxReplyBytes = 32 << 20
	// smallPayload is one that is sent without asking first.
	smallPayload = 4 << 10
)

// fetch returns a JSON reply, which the daemon may work on for up to workTime.
func fetch[T any](ctx context.Context, c *Client, method, path string, workTime time.Duration) (T, error) {
	return exchange[T](ctx, c, method, path, nil, workTime)
}

// exchange is fetch with a payload. An *Error comes with as much of a reply as the daemon gave.
func exchange[T any](ctx context.Context, c *Client, method, path string, payload io.Reader, workTime time.Duration) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, workTime+replyGrace)
	defer cancel()

	var reply T
	response, err := c.do(ctx, method, path, payload)
	if err != nil {
		return reply, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if err != nil {
		return reply, c.unreachable(err)
	}
	if json.Unmarshal(body, &reply) == nil && response.StatusCode == http.StatusOK {
		return reply, nil
	}
	return reply, c.failure(response.StatusCode, body)
}

func (c *Client) do(ctx context.Context, method, path string, payload io.Reader) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+c.addr+path, nil)
	if err != nil {
		return nil, err
	}
	size := sizeOf(payload)
	if size != 0 {
		request.Body, request.ContentLength = io.NopCloser(c.metered(payload, size)), size
	}
	if size < 0 || size > smallPayload {
		request.Header.Set("Expect", "100-continue") // a refusal then comes before the upload
	}
	c.authorize(request)
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return nil, c.unreachable(err)
	}
	return response, nil
}

// sizeOf returns -1 if the payload does not tell.
func sizeOf(payload io.Reader) int64 {
	switch payload := payload.(type) {
	case nil:
		return 0
	case interface{ Len() int }:
		return int64(payload.Len())
	case *os.File:
		info, unknown := payload.Stat()
		at, unseekable := payload.Seek(0, io.SeekCurrent)
		if unknown == nil && unseekable == nil && info.Mode().IsRegular() && info.Size() > at { // those in /proc claim to be empty
			return info.Size() - at
		}
	}
	return -1
}

// failure returns the error in a reply that is not the one asked for.
func (c *Client) failure(status int, body []byte) error {
	if failure := (Error{Status: status}); json.Unmarshal(body, &failure) == nil && failure.Message != "" {
		return &failure
	}
	return fmt.Errorf("%s answers (HTTP %d), but %w", c.addr, status, ErrNotANode)
}

func (c *Client) unreachable(err error) error {
	if e, ok := errors.AsType[*net.OpError](err); ok && e.Op == "dial" {
		return fmt.Errorf("%w at %s (%w)", ErrNoNode, c.addr, e.Err)
	}
	return fmt.Errorf("no reply from the API at %s: %w", c.addr, err)
}

func queryFor(ids ...ring.ID) url.Values {
	query := url.Values{}
	for _, id := range ids {
		query.Add("id", id.String())
	}
	return query
}

// pathFor escapes dots too, so that no proxy takes them for steps.
func pathFor(route string, key []byte) string {
	return route + strings.ReplaceAll(url.PathEscape(string(key)), ".", "%2E")
}
