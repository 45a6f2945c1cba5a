package client

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

// This file is replies of any length, which are bounded by their pace and not by their time.

const (
	valueType = "application/octet-stream"
	// streamSilence is four of the gaps at which the daemon says that a stream is alive.
	streamSilence = time.Minute
)

// value returns a reply of raw bytes, and its header.
func (c *Client) value(ctx context.Context, path string) ([]byte, http.Header, error) {
	value := bytes.NewBuffer([]byte{})
	header, _, err := c.download(ctx, path, valueType, value)
	if err != nil {
		return nil, header, err
	}
	return value.Bytes(), header, nil
}

// open returns a reply of a type, whose body fails once it has been silent for streamSilence.
// A reply of another kind comes closed, with its error.
func (c *Client) open(ctx context.Context, path, contentType string) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	watched := &watchedBody{cancel: cancel}
	watched.alarm = time.AfterFunc(streamSilence, func() { cancel(fmt.Errorf("silent for %v", streamSilence)) })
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

// download copies a reply to w, and returns its header and trailer. A refusal has a header too.
func (c *Client) download(ctx context.Context, path, contentType string, w io.Writer) (header, trailer http.Header, err error) {
	response, err := c.open(ctx, path, contentType)
	if response != nil {
		header = response.Header
	}
	if err != nil {
		return header, nil, err
	}
	defer response.Body.Close()
	if done, err := io.Copy(w, c.metered(response.Body, response.ContentLength)); err != nil {
		return header, nil, fmt.Errorf("the transfer from %s failed after %d bytes: %w", c.addr, done, err)
	}
	return header, response.Trailer, nil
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

// watchedBody ends its request when one read takes streamSilence.
type watchedBody struct {
	io.ReadCloser
	alarm  *time.Timer
	cancel context.CancelCauseFunc
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.alarm.Reset(streamSilence)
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
