package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/caller"
)

// apiOff is the API address that asks for no API.
const apiOff = "off"

const shutdownTimeout = 2 * time.Second

// apiServer is the HTTP listener's life cycle. The zero value is an API that is off.
type apiServer struct {
	listener net.Listener
	http     http.Server
}

// listenAPI binds addr. Connections wait until serve is called.
func listenAPI(addr string, logger *slog.Logger) (*apiServer, error) {
	if addr == apiOff {
		return &apiServer{}, nil
	}
	// A multipath connection is many sockets, some made by the kernel, so none is sure to name its caller.
	var plainTCP net.ListenConfig
	plainTCP.SetMultipathTCP(false)
	listener, err := plainTCP.Listen(context.Background(), "tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot serve the API: %w; choose another address with --api HOST:PORT, or none with --api off ($ENECUUM_CHORD_API overrides a file's)", err)
	}
	return &apiServer{listener: listener, http: http.Server{ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelWarn)}}, nil
}

func (s *apiServer) addr() string {
	if s.listener == nil {
		return apiOff
	}
	return s.listener.Addr().String()
}

// endpoint is the zero value for an API that is off.
func (s *apiServer) endpoint() netip.AddrPort {
	endpoint, _ := netip.ParseAddrPort(s.addr())
	return endpoint
}

// serve starts answering requests. The channel yields the reason if that stops.
func (s *apiServer) serve(h http.Handler) <-chan error {
	stopped := make(chan error, 1)
	if s.listener != nil {
		apiLimits.impose(&s.http, h)
		go func() { stopped <- s.http.Serve(s.listener) }()
	}
	return stopped
}

// close gives requests in flight a moment to end, then frees the port.
func (s *apiServer) close() {
	if s.listener == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		s.http.Close()
	}
	s.listener.Close() // Shutdown knows the listener only once Serve has begun
}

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
			return caller.WithConn(ctx, conn)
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
