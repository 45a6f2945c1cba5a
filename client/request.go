package client

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The longest that the daemon works on each kind of request, whatever its settings.
const (
	fromMemory = 0 // for one that asks no other node
	lookupTime = 30 * time.Second
	walkTime   = 10 * time.Minute
	sendTime   = 2 * time.Hour
	importTime = 24 * time.Hour
	leaveTime  = 48 * time.Hour
)

const (
	// replyGrace is how much longer the client waits, so that the daemon's more exact error arrives first.
	replyGrace = 10 * time.Second
	// maxReplyBytes bounds a JSON reply or an error, so that a wrong server cannot fill the memory.
	maxReplyBytes = 32 << 20
	// smallPayload is the largest that is sent without asking first whether the daemon will take it.
	smallPayload = 4 << 10
	// unknownSize is the size of a payload that does not tell it, as in [http.Request.ContentLength].
	unknownSize = -1
)

// fetch makes a request with no payload, and decodes its JSON reply. It gives up after workTime and replyGrace.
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
	decoded := json.Unmarshal(body, &reply) == nil
	if decoded && response.StatusCode == http.StatusOK {
		return reply, nil
	}
	return reply, c.failure(response.StatusCode, body)
}

// do sends one request, with its token and its payload, if any. The caller closes the reply's body.
func (c *Client) do(ctx context.Context, method, path string, payload io.Reader) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+c.addr+path, nil)
	if err != nil {
		return nil, err
	}
	size := sizeOf(payload)
	if size != 0 {
		request.Body = io.NopCloser(c.metered(payload, size))
		request.ContentLength = size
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

// sizeOf returns how many bytes are left in a payload, or unknownSize.
func sizeOf(payload io.Reader) int64 {
	switch payload := payload.(type) {
	case nil:
		return 0
	case interface{ Len() int }:
		return int64(payload.Len())
	case *os.File:
		return restOfFile(payload)
	}
	return unknownSize
}

// restOfFile returns how many bytes of a regular file are yet to be read, or unknownSize.
func restOfFile(file *os.File) int64 {
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return unknownSize
	}
	offset, err := file.Seek(0, io.SeekCurrent)
	if err != nil || info.Size() <= offset { // a file in /proc has a size of 0, and yet has content
		return unknownSize
	}
	return info.Size() - offset
}

// queryFor returns a query with an id= for each id.
func queryFor(ids ...ring.ID) url.Values {
	query := url.Values{}
	for _, id := range ids {
		query.Add("id", id.String())
	}
	return query
}

// pathFor returns the path of a key under a route. It escapes dots too, or a proxy might
// resolve a key such as ".." as it would a folder.
func pathFor(route string, key []byte) string {
	return route + strings.ReplaceAll(url.PathEscape(string(key)), ".", "%2E")
}
