// Package client calls the HTTP API of a running enecuum-chord daemon. It needs only the standard
// library, so a program that uses it links none of the node.
//
// The methods are named as those of package node, which says more of what each does. A payload
// is a reader, and may be nil. If it is a file, or has a Len method as [bytes.Reader] does,
// the daemon refuses one that is too large before any of it is sent.
package client

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir/apitoken"
)

const (
	dialTimeout = 5 * time.Second
	// continueTimeout outlasts the daemon's wait for room for a payload.
	continueTimeout = 40 * time.Second
	// idleTime is below the daemon's, so that no request meets a connection that is being closed.
	idleTime        = 45 * time.Second
	idleConnections = 64
)

// The errors that a program may want to tell apart, always wrapped.
var (
	// ErrNoNode: nothing listens at the address, so nothing was sent.
	ErrNoNode = errors.New("no node is listening")
	// ErrNotANode: something else listens there.
	ErrNotANode = errors.New("not as an enecuum-chord node")
	// ErrNotFound: the key is absent, or the service unknown.
	ErrNotFound = errors.New("not found")
	// ErrOutcomeUnknown: a call may have run, or may yet.
	ErrOutcomeUnknown = errors.New("it is unknown whether the call has run")
	// ErrServiceFailed: a call has run, and its handler has failed.
	ErrServiceFailed = errors.New("the service failed")
	// ErrCorrupt: an export is complete, but for records whose values are lost.
	ErrCorrupt = errors.New("corrupt records")
)

// An Error is a failure that the daemon reports. Its fields are those of [apitypes.Error]: Status, Message and Outcome.
type Error apitypes.Error

func (e *Error) Error() string { return e.Message }

// Is lets [errors.Is] find ErrNotFound, ErrServiceFailed and ErrOutcomeUnknown.
func (e *Error) Is(target error) bool {
	return target == ErrNotFound && e.Status == http.StatusNotFound ||
		target == ErrServiceFailed && e.Outcome == "failed" || target == ErrOutcomeUnknown && e.Outcome == "unknown"
}

// Client calls one daemon. It is safe for concurrent use.
type Client struct {
	addr      string
	token     string
	progress  func(done, total int64)
	transport *http.Transport
	// ownDialer is set if a connection to loopback may end elsewhere, as through a tunnel.
	ownDialer bool
}

// An Option changes how New sets a client up.
type Option func(*Client)

// WithToken has every request carry the token that is in the daemon's api_token_file.
func WithToken(token string) Option { return func(c *Client) { c.token = strings.TrimSpace(token) } }

// WithDialer has dial make the connections, as [net.Dialer.DialContext] would. They may
// lead anywhere, so the client then sends no token but that of [WithToken].
func WithDialer(dial func(ctx context.Context, network, addr string) (net.Conn, error)) Option {
	return func(c *Client) {
		if dial != nil {
			c.transport.DialContext = dial
			c.ownDialer = true
		}
	}
}

// New returns a client for addr, which is HOST:PORT or http://HOST:PORT. It talks to that
// address only: it uses no proxy and follows no redirect.
//
// A daemon on loopback with no api_token_file admits its own user with no option. Where it has
// had to make a token for that, as on macOS and Windows, the client finds it.
func New(addr string, options ...Option) (*Client, error) {
	hostPort := strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(addr), "http://"), "/")
	if strings.HasPrefix(hostPort, ":") {
		hostPort = "127.0.0.1" + hostPort
	}
	if !isHostPort(hostPort) {
		return nil, fmt.Errorf("%q is not HOST:PORT or http://HOST:PORT", addr)
	}
	c := &Client{addr: hostPort, transport: &http.Transport{
		DialContext: (&net.Dialer{Timeout: dialTimeout}).DialContext, ExpectContinueTimeout: continueTimeout,
		IdleConnTimeout: idleTime, MaxIdleConnsPerHost: idleConnections,
	}}
	for _, option := range options {
		option(c)
	}
	return c, nil
}

// authorize gives a request its token, if there is one.
func (c *Client) authorize(request *http.Request) {
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
		return
	}
	if c.ownDialer {
		return
	}
	// The file is read each time, since a daemon makes a new token at each start.
	if token, addr, ok := apitoken.Find(c.addr); ok {
		request.URL.Host = addr.String()
		request.Header.Set("Authorization", "Bearer "+token)
	}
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

// WithProgress returns a client on the same connections that tells report how many bytes of
// each payload, value and export are done. The total is -1 if it is not known.
func (c *Client) WithProgress(report func(done, total int64)) *Client {
	metered := *c
	metered.progress = report
	return &metered
}

// Close releases the client's idle connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }
