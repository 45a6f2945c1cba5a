package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	dialTimeout = 5 * time.Second
	// replyGrace is how much longer the client waits than the server works, so that the server's
	// more exact error arrives first.
	replyGrace    = 10 * time.Second
	maxReplyBytes = 32 << 20
)

// Client calls the API of one node. It is safe for concurrent use. A failure that the node
// reports is an *Error.
type Client struct {
	addr  string
	token string
	meter Meter
	http  *http.Client
}

// NewClient returns a client for addr, which is HOST:PORT or http://HOST:PORT. It talks to that
// address only: it uses no proxy and follows no redirect.
func NewClient(addr string) (*Client, error) { return NewClientVia(addr, nil) }

// Dial opens a connection, as [net.Dialer.DialContext] does.
type Dial func(ctx context.Context, network, addr string) (net.Conn, error)

// NewClientVia is NewClient with connections made by dial, unless that is nil.
func NewClientVia(addr string, dial Dial) (*Client, error) {
	if dial == nil {
		dial = (&net.Dialer{Timeout: dialTimeout}).DialContext
	}
	hostPort := strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(addr), "http://"), "/")
	if strings.HasPrefix(hostPort, ":") {
		hostPort = "127.0.0.1" + hostPort
	}
	if !isHostPort(hostPort) {
		return nil, fmt.Errorf("%q is not HOST:PORT or http://HOST:PORT", addr)
	}
	return &Client{addr: hostPort, http: &http.Client{
		Transport:     &http.Transport{DialContext: dial, ExpectContinueTimeout: roomTimeout + replyGrace},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

func isHostPort(s string) bool {
	if u, err := url.Parse("http://" + s); err != nil || u.Host != s {
		return false
	}
	_, port, err := net.SplitHostPort(s)
	if err != nil {
		return false
	}
	number, err := strconv.ParseUint(port, 10, 16)
	return err == nil && number != 0
}

// SetToken has every request carry a bearer token. Call it before the first request.
func (c *Client) SetToken(token string) { c.token = token }

// Close releases the client's idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// fetch returns a JSON reply, which the server may work on for up to serverTimeout.
func fetch[T any](ctx context.Context, c *Client, method, path string, serverTimeout time.Duration) (T, error) {
	return exchange[T](ctx, c, method, path, Body{}, serverTimeout)
}

// exchange is fetch with a payload. An *Error comes with as much of a reply as the server gave.
func exchange[T any](ctx context.Context, c *Client, method, path string, payload Body, serverTimeout time.Duration) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, serverTimeout+replyGrace)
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

func (c *Client) do(ctx context.Context, method, path string, payload Body) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+c.addr+path, nil)
	if err != nil {
		return nil, err
	}
	if payload.Size != 0 {
		request.Body, request.ContentLength = io.NopCloser(c.metered(payload.Reader, payload.Size)), payload.Size
	}
	if payload.Size < 0 || payload.Size > smallBody {
		request.Header.Set("Expect", "100-continue") // a refusal then comes before the upload
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.unreachable(err)
	}
	return response, nil
}

// failure returns the error in a reply that is not the one asked for.
func (c *Client) failure(status int, body []byte) error {
	if failure := (Error{Status: status}); json.Unmarshal(body, &failure) == nil && failure.Message != "" {
		return &failure
	}
	return fmt.Errorf("%s answers (HTTP %d), but not as an enecuum-chord node: check --api", c.addr, status)
}

// unreachable words a transport error for someone who may simply have no node running.
func (c *Client) unreachable(err error) error {
	if e, ok := errors.AsType[*url.Error](err); ok {
		err = e.Err
	}
	if e, ok := errors.AsType[*net.OpError](err); ok && e.Op == "dial" {
		return fmt.Errorf("no node is listening at %s (%w): start one with `enecuum-chord run`, or give its API address with --api", c.addr, e.Err)
	}
	return fmt.Errorf("no reply from the API at %s: %w", c.addr, err)
}
