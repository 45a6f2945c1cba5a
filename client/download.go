package client

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// This file is replies of any length, which are bounded by their pace and not by their time.

const (
	valueType = "application/octet-stream"
	// streamSilence is four of the gaps at which the daemon says that a stream is alive.
	streamSilence = time.Minute
	// scanSilence is how long the daemon may search a large ring, and find little to send.
	scanSilence = 24 * time.Hour
	linesType   = "application/x-ndjson"
)

// value returns a reply of raw bytes, and its header.
func (c *Client) value(ctx context.Context, path string) ([]byte, http.Header, error) {
	return c.whole(ctx, path, valueType, streamSilence)
}

// whole returns a reply of a type, and its header. A refusal has a header too.
func (c *Client) whole(ctx context.Context, path, contentType string, silence time.Duration) ([]byte, http.Header, error) {
	response, err := c.open(ctx, path, contentType, silence)
	if response == nil {
		return nil, nil, err
	}
	if err != nil {
		return nil, response.Header, err
	}
	defer response.Body.Close()
	value, err := c.readValue(response)
	return value, response.Header, err
}

// readValue returns a reply of raw bytes only if all have come. The reply's end does not prove
// that, as a proxy may drop Content-Length and end a broken reply in good order.
func (c *Client) readValue(response *http.Response) ([]byte, error) {
	stated := cmp.Or(response.Header.Get("Value-Length"), response.Header.Get("Content-Length"))
	length, err := strconv.ParseInt(stated, 10, 64)
	if err != nil {
		return nil, fmt.Errorf("the reply from %s does not say how long it is, so it may be cut short", c.addr)
	}
	value, err := io.ReadAll(c.metered(response.Body, length))
	if err != nil {
		return nil, fmt.Errorf("the transfer from %s failed after %d bytes: %w", c.addr, len(value), err)
	}
	if int64(len(value)) != length {
		return nil, fmt.Errorf("the transfer from %s gave %d bytes of a value of %d", c.addr, len(value), length)
	}
	return value, nil
}

// open returns a reply of a type, whose body fails once it has been silent for so long.
// A reply of another kind comes closed, with its error.
func (c *Client) open(ctx context.Context, path, contentType string, silence time.Duration) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	watched := &watchedBody{cancel: cancel, silence: silence}
	watched.alarm = time.AfterFunc(silence, func() { cancel(fmt.Errorf("silent for %v", silence)) })
	response, err := c.do(ctx, http.MethodGet, path, nil)
	if err != nil {
		watched.stop()
		return nil, err
	}
	watched.ReadCloser, response.Body = response.Body, watched
	if response.StatusCode != http.StatusOK || !strings.HasPrefix(response.Header.Get("Content-Type"), contentType) {
		defer watched.Close()
		body, _ := io.ReadAll(io.LimitReader(watched, maxReplyBytes)) // a cut body is no Error
		return response, c.failure(response.StatusCode, body)
	}
	watched.alarm.Stop()
	return response, nil
}

func (c *Client) metered(r io.Reader, total int64) io.Reader {
	if c.progress == nil {
		return r
	}
	return &meteredReader{r: r, report: c.progress, total: total}
}

type meteredReader struct {
	r           io.Reader
	report      func(done, total int64)
	done, total int64
}

func (m *meteredReader) Read(data []byte) (int, error) {
	n, err := m.r.Read(data)
	m.done += int64(n)
	m.report(m.done, m.total)
	return n, err
}

// watchedBody ends its request when one read takes too long.
type watchedBody struct {
	io.ReadCloser
	silence time.Duration
	alarm   *time.Timer
	cancel  context.CancelCauseFunc
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.alarm.Reset(b.silence)
	defer b.alarm.Stop()
	return b.ReadCloser.Read(p)
}

func (b *watchedBody) Close() error {
	b.stop()
	return b.ReadCloser.Close()
}

func (b *watchedBody) stop() {
	b.alarm.Stop()
	b.cancel(nil)
}
