// Package client calls the HTTP API of a running enecuum-chord daemon. It needs only the standard
// library, so a program that uses it links none of the node.
//
// The methods are named as those of package node, which says more of what each does. A payload
// is a reader, and may be nil. If it is a file, or has a Len method as [bytes.Reader] does,
// the daemon refuses one that is too large before any of it is sent.
//
// Begin with [New]. A result, such as [Status], is an alias of a type that package node shares.
// Its comment links to its fields, which `go doc apitypes.Status` shows.
package client

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/userdir/apitoken"
)

const (
	// dialTimeout is ample for a daemon that is on this machine, or near it.
	dialTimeout = 5 * time.Second
	// continueTimeout outlasts the daemon's wait for room for a payload.
	continueTimeout = 40 * time.Second
	// idleTime is below the daemon's, so that no request meets a connection that is being closed.
	idleTime = 45 * time.Second
	// idleConnections is how many are kept for reuse, so that as many goroutines seldom have to dial.
	idleConnections = 64
)

// Client calls one daemon. It is safe for concurrent use.
type Client struct {
	// addr is the daemon's HOST:PORT.
	addr string
	// token is that of WithToken, or empty.
	token string
	// progress is that of WithProgress, or nil.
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
	hostPort := strings.TrimSpace(addr)
	hostPort = strings.TrimPrefix(hostPort, "http://")
	hostPort = strings.TrimSuffix(hostPort, "/")
	if strings.HasPrefix(hostPort, ":") {
		hostPort = "127.0.0.1" + hostPort
	}
	if !isHostPort(hostPort) {
		return nil, fmt.Errorf("%q is not HOST:PORT or http://HOST:PORT", addr)
	}
	dialer := &net.Dialer{Timeout: dialTimeout}
	transport := &http.Transport{
		DialContext:           dialer.DialContext,
		ExpectContinueTimeout: continueTimeout,
		IdleConnTimeout:       idleTime,
		MaxIdleConnsPerHost:   idleConnections,
	}
	c := &Client{addr: hostPort, transport: transport}
	for _, option := range options {
		option(c)
	}
	return c, nil
}

// authorize gives a request the token of WithToken or else, if there is one, the token that a
// daemon on this machine has made for its user.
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
		request.URL.Host = addr.String() // the token goes only to the address that it was made for
		request.Header.Set("Authorization", "Bearer "+token)
	}
}

// isHostPort reports whether s is a host and a port from 1 to 65535, with no user, path or query.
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
