package daemon

import (
	"context"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/caller"
)

// limits bound what callers can hold of the API's server. None ends a reply that streams.
type limits struct {
	headerBytes int
	// headerTime is for a request's header, and requestTime for its header and body together.
	headerTime  time.Duration
	requestTime time.Duration
	// idleTime is how long a connection may wait between two requests.
	idleTime time.Duration

	// connections is how many are served at once.
	connections int64
	// refusals is how many more get refusalTime to hear a 503. The rest are closed unanswered.
	refusals    int64
	refusalTime time.Duration
}

// apiLimits are the daemon's own.
var apiLimits = limits{
	headerBytes: 64 << 10,
	headerTime:  5 * time.Second,
	requestTime: time.Minute,
	idleTime:    time.Minute,
	connections: 1024,
	refusals:    64,
	refusalTime: time.Second,
}

// surplus marks the context of a connection that is past the bound.
type surplus struct{}

// impose has server serve h within the limits. It also prepares each connection for [caller.Check].
func (l limits) impose(server *http.Server, h http.Handler) {
	server.MaxHeaderBytes = l.headerBytes
	server.ReadHeaderTimeout = l.headerTime
	server.ReadTimeout = l.requestTime
	server.IdleTimeout = l.idleTime

	counter := &connectionCounter{limits: l}
	server.ConnContext = counter.accepted
	server.ConnState = counter.stateChanged
	server.Handler = refusingSurplus(h)
}

// A connectionCounter holds one server to its bound on connections.
type connectionCounter struct {
	limits limits
	// open counts the surplus ones too.
	open atomic.Int64
}

// accepted counts a new connection, and returns the context for its requests. One past the bound
// is marked as surplus and closed: after refusalTime or, if there are too many of those, at once.
func (c *connectionCounter) accepted(ctx context.Context, conn net.Conn) context.Context {
	open := c.open.Add(1)
	if open <= c.limits.connections {
		return caller.WithConn(ctx, conn)
	}
	if open <= c.limits.connections+c.limits.refusals {
		time.AfterFunc(c.limits.refusalTime, func() { conn.Close() })
	} else {
		conn.Close()
	}
	return context.WithValue(ctx, surplus{}, true)
}

// stateChanged stops counting a connection once the server is done with it.
func (c *connectionCounter) stateChanged(_ net.Conn, state http.ConnState) {
	if state == http.StateClosed || state == http.StateHijacked {
		c.open.Add(-1)
	}
}

// refusingSurplus answers the requests of a surplus connection with a 503, and passes the others to next.
func refusingSurplus(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Context().Value(surplus{}) != nil {
			api.Overloaded().ServeHTTP(w, r)
			return
		}
		next.ServeHTTP(w, r)
	})
}
