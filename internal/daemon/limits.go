package daemon

import (
	"context"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
)

// limits bound what clients can hold of the API's server. None ends a reply that streams.
type limits struct {
	headerBytes int
	// requestTime covers the body too.
	headerTime, requestTime, idleTime time.Duration
	// Past connections, so many more get refusalTime to hear a 503. The rest are closed unanswered.
	connections, refusals int64
	refusalTime           time.Duration
}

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

// impose has server serve h within the limits.
func (l limits) impose(server *http.Server, h http.Handler) {
	server.MaxHeaderBytes = l.headerBytes
	server.ReadHeaderTimeout, server.ReadTimeout, server.IdleTimeout = l.headerTime, l.requestTime, l.idleTime

	var open atomic.Int64
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		switch count := open.Add(1); {
		case count <= l.connections:
			return ctx
		case count <= l.connections+l.refusals:
			time.AfterFunc(l.refusalTime, func() { conn.Close() })
		default:
			conn.Close()
		}
		return context.WithValue(ctx, surplus{}, true)
	}
	server.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateClosed || state == http.StateHijacked {
			open.Add(-1)
		}
	}
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Context().Value(surplus{}) != nil {
			api.Overloaded().ServeHTTP(w, r)
			return
		}
		h.ServeHTTP(w, r)
	})
}
