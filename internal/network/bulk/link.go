package bulk

import (
	"context"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
)

// A link is a connection to one peer, or the attempt to make it.
type link struct {
	peer netip.AddrPort
	// life ends with the link, and its cause says why. Any goroutine may call close.
	life  context.Context
	close context.CancelCauseFunc
	// ready is closed once conn is set and the peer's key has passed. If the link fails
	// before that, ready stays open, so wait for life too.
	ready chan struct{}
	conn  atomic.Pointer[quic.Conn]

	// users counts the transfers on the link. It and lastUsed are guarded by the pool's mu.
	users    int
	lastUsed time.Time
}

func (t *Transport) newLink(peer netip.AddrPort) *link {
	l := &link{peer: peer, ready: make(chan struct{})}
	l.life, l.close = context.WithCancelCause(t.life)
	return l
}

// runLink gives l its connection, and makes l ready if the peer's key is trusted. It then waits
// until either l or the connection ends, and ends the other.
func (t *Transport) runLink(l *link, conn *quic.Conn) {
	l.conn.Store(conn)
	// Check the key again: DropUntrusted misses a connection that is still in its handshake.
	if err := verify(t.options.Keys, conn.ConnectionState().TLS); err != nil {
		l.close(err)
	} else {
		close(l.ready)
	}
	select {
	case <-l.life.Done():
		_ = conn.CloseWithError(0, "")
	case <-conn.Context().Done():
		l.close(context.Cause(conn.Context()))
	}
}

// How far a source may run ahead of our reading, on a stream and on a connection.
// QUIC widens a window from the first size to the largest as the path needs.
const (
	firstStreamWindow = 1 << 20
	maxStreamWindow   = 8 << 20
	firstLinkWindow   = 2 << 20
	maxLinkWindow     = 12 << 20
)

// linkTo returns the link on which to fetch from peer, and dials if there is none. The link
// may still be connecting. It counts as in use until the caller calls endUse.
func (t *Transport) linkTo(peer netip.AddrPort) (*link, error) {
	p := &t.dialled
	p.mu.Lock()
	defer p.mu.Unlock()
	l := p.links[peer]
	if l == nil || l.life.Err() != nil {
		l = t.newLink(peer)
		if err := p.add(l, t.limits.connections); err != nil {
			return nil, err
		}
		t.spawn(func() { t.dial(l) })
	}
	l.users++
	return l, nil
}

// dial connects l, and returns when the link has ended.
func (t *Transport) dial(l *link) {
	defer t.dialled.remove(l)
	t.allowlist.add(l.peer)
	defer t.allowlist.remove(l.peer)

	endpoint, err := t.endpoint()
	if err != nil {
		l.close(err)
		return
	}
	config := t.quicConfig()
	config.InitialStreamReceiveWindow = firstStreamWindow
	config.MaxStreamReceiveWindow = maxStreamWindow
	config.InitialConnectionReceiveWindow = firstLinkWindow
	config.MaxConnectionReceiveWindow = maxLinkWindow
	conn, err := endpoint.Dial(l.life, net.UDPAddrFromAddrPort(l.peer), tlsConfig(t.options.Keys), config)
	if err != nil {
		l.close(err)
		return
	}
	t.runLink(l, conn)
}
