// Package backend passes a service's calls to a program on the same host, over HTTP.
package backend

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	// idleConnections is how many are kept for reuse, to each program.
	idleConnections = 64
	// idleTime is below that of common servers. A call on a connection that its server is closing has an unknown outcome.
	idleTime = time.Second
	// maxHeaderBytes bounds the header of a program's reply.
	maxHeaderBytes = 64 << 10
	// maxErrorBody is how much of a failure's body the caller is told.
	maxErrorBody = 400
)

// A Client posts calls. It uses no proxy, follows no redirect, and sends nothing twice.
type Client struct {
	transport  http.Transport
	maxPayload int64
}

// New returns a client for replies of up to maxPayload bytes.
func New(maxPayload int64) *Client {
	dialer := &net.Dialer{Control: onlyLoopback}
	return &Client{maxPayload: maxPayload, transport: http.Transport{
		DialContext:            dialer.DialContext,
		DisableCompression:     true,
		MaxIdleConnsPerHost:    idleConnections,
		IdleConnTimeout:        idleTime,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}}
}

// onlyLoopback refuses to dial any other address. The settings allow "localhost", and a host may give that any.
func onlyLoopback(_, address string, _ syscall.RawConn) error {
	if addr, _ := netip.ParseAddrPort(address); !addr.Addr().IsLoopback() {
		return errors.New("the address is not on loopback")
	}
	return nil
}

// Close releases the idle connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

// Handler returns the node.Handler that posts each call to the URL target.
func (c *Client) Handler(target string) node.Handler {
	return func(ctx context.Context, call node.Request) ([]byte, error) { return c.post(ctx, target, call) }
}

// post passes one call to its program. Only if no connection was made is it sure that the call has not run.
func (c *Client) post(ctx context.Context, target string, call node.Request) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target, bytes.NewReader(call.Data))
	if err != nil {
		return nil, err
	}
	request.Header = headerOf(ctx, call)
	response, err := c.transport.RoundTrip(request)
	if e, ok := errors.AsType[*net.OpError](err); ok && e.Op == "dial" {
		return nil, fmt.Errorf("%w: its program is not listening at %s: %w", calls.ErrUnavailable, request.URL.Host, e.Err)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: the service's program gave no reply: %w", node.ErrOutcomeUnknown, err)
	}
	defer response.Body.Close()
	return c.replyOf(response)
}

// headerOf returns the header that tells the program about a call, as docs/calls.md lists it.
func headerOf(ctx context.Context, call node.Request) http.Header {
	header := http.Header{
		"Content-Type": {"application/octet-stream"},
		"Call-Service": {call.Service},
		"Call-Id":      {call.ID.String()},
		"Call-From":    {call.From.Addr.String()},
	}
	if call.Key != nil {
		// Every decoder reads %20 as a space, but only some read a plus so.
		escaped := strings.ReplaceAll(url.QueryEscape(string(call.Key)), "+", "%20")
		header.Set("Call-Key", escaped)
	}
	if deadline, ok := ctx.Deadline(); ok {
		left := time.Until(deadline)
		if left < 0 {
			left = 0
		}
		header.Set("Call-Timeout-Ms", strconv.FormatInt(left.Milliseconds(), 10))
	}
	return header
}

// replyOf returns the body of a 2xx. Any other status, or a body over maxPayload, is the service's failure.
// A body that is cut short leaves the outcome unknown.
func (c *Client) replyOf(response *http.Response) ([]byte, error) {
	succeeded := response.StatusCode >= http.StatusOK && response.StatusCode < http.StatusMultipleChoices
	if !succeeded {
		text, _ := io.ReadAll(io.LimitReader(response.Body, maxErrorBody)) // the status says enough
		return nil, fmt.Errorf("HTTP %d: %s", response.StatusCode, bytes.TrimSpace(text))
	}
	reply, err := io.ReadAll(io.LimitReader(response.Body, c.maxPayload+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: the reply of the service's program was cut short: %w", node.ErrOutcomeUnknown, err)
	case int64(len(reply)) > c.maxPayload:
		return nil, fmt.Errorf("the reply is over the limit of %d bytes (max_payload)", c.maxPayload)
	}
	return reply, nil
}
