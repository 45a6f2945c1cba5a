package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"time"
)

// apiOff is the API address that asks for no API.
const apiOff = "off"

// shutdownTimeout is how long the requests in flight get to end, once the node has stopped.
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
		return nil, fmt.Errorf("cannot serve the API: %w; choose another address with --api HOST:PORT, "+
			"or none with --api off ($ENECUUM_CHORD_API overrides a file's)", err)
	}
	errorLog := slog.NewLogLogger(logger.Handler(), slog.LevelWarn)
	return &apiServer{listener: listener, http: http.Server{ErrorLog: errorLog}}, nil
}

// addr returns the address as bound, or apiOff.
func (s *apiServer) addr() string {
	if s.listener == nil {
		return apiOff
	}
	return s.listener.Addr().String()
}

// endpoint is addr as a value, and is zero for an API that is off.
func (s *apiServer) endpoint() netip.AddrPort {
	endpoint, _ := netip.ParseAddrPort(s.addr()) // apiOff does not parse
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
