package client

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

// This file reads replies that may have any length. Such a reply has no deadline, but fails if it falls silent.

const (
	// streamSilence is how long a stream, a value, an export or the metrics may bring nothing.
	// It is four of the gaps at which the daemon says that a stream is alive.
	streamSilence = time.Minute
	// scanSilence is how long the daemon may search a large ring, and find little to send.
	scanSilence = 24 * time.Hour
)

// value is getWhole for a value of the store or the cube.
func (c *Client) value(ctx context.Context, path string) ([]byte, http.Header, error) {
	return c.getWhole(ctx, path, apitypes.ValueType, streamSilence)
}

// getWhole gets a path, and returns all of the reply's body and its header. If there is any
// reply, its header comes with an error too: CubeGet reads that of a 404.
func (c *Client) getWhole(ctx context.Context, path, contentType string, silence time.Duration) ([]byte, http.Header, error) {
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
	stated := response.Header.Get(apitypes.ValueLengthHeader)
	if stated == "" {
		stated = response.Header.Get("Content-Length")
	}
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

// open gets a path, and returns the reply if it is a 200 of contentType. Its header, and each read of its
// body, may take up to silence. Any other reply is returned with its error, and with its body closed.
func (c *Client) open(ctx context.Context, path, contentType string, silence time.Duration) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	watched := &watchedBody{cancel: cancel, silence: silence}
	watched.alarm = time.AfterFunc(silence, func() { cancel(fmt.Errorf("silent for %v", silence)) })
	response, err := c.do(ctx, http.MethodGet, path, nil)
	if err != nil {
		watched.stop()
		return nil, err
	}
	watched.ReadCloser = response.Body
	response.Body = watched
	hasType := strings.HasPrefix(response.Header.Get("Content-Type"), contentType)
	if response.StatusCode != http.StatusOK || !hasType {
		defer watched.Close()
		body, _ := io.ReadAll(io.LimitReader(watched, maxReplyBytes)) // failure takes a cut body for ErrNotANode
		return response, c.failure(response.StatusCode, body)
	}
	watched.alarm.Stop() // each read sets it again
	return response, nil
}

// metered returns a reader of r that reports its progress, if WithProgress has asked for that.
func (c *Client) metered(r io.Reader, total int64) io.Reader {
	if c.progress == nil {
		return r
	}
	return &meteredReader{r: r, report: c.progress, total: total}
}

// A meteredReader reports after each read how many bytes are done.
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
	// alarm calls cancel. It runs only during a read, so a slow caller is not taken for a silent daemon.
	alarm  *time.Timer
	cancel context.CancelCauseFunc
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

// stop ends the request, and its alarm.
func (b *watchedBody) stop() {
	b.alarm.Stop()
	b.cancel(nil)
}
