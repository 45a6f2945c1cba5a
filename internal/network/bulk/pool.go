package bulk

import (
	"context"
	"errors"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
)

var (
	errCrowded = errors.New("too many connections are in use")
	errEvicted = errors.New("the connection made room for another")
)

// A link is a connection to one peer, or the attempt to make it.
type link struct {
	peer  netip.AddrPort
	life  context.Context
	close context.CancelCauseFunc
	// ready is closed once conn is set.
	ready chan struct{}
	conn  atomic.Pointer[quic.Conn]

	// These are guarded by the pool's mu.
	users    int
	lastUsed time.Time
}

func (m *Transport) newLink(peer netip.AddrPort) *link {
	l := &link{peer: peer, ready: make(chan struct{})}
	l.life, l.close = context.WithCancelCause(m.life)
	return l
}

// keep makes conn the link's, and returns once either has ended the other.
func (m *Transport) keep(l *link, conn *quic.Conn) {
	l.conn.Store(conn)
	// DropUntrusted misses a connection that is still in its handshake.
	if err := verify(m.options.Keys, conn.ConnectionState().TLS); err != nil {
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

// A pool holds at most one link for each peer.
type pool struct {
	mu    sync.Mutex
	links map[netip.AddrPort]*link
}

// add replaces the peer's link, or at the bound the one unused for longest.
// The caller holds mu.
func (p *pool) add(l *link, bound int) error {
	old := p.links[l.peer]
	if old == nil && len(p.links) >= bound {
		for _, other := range p.links {
			if other.users == 0 && (old == nil || other.lastUsed.Before(old.lastUsed)) {
				old = other
			}
		}
		if old == nil {
			l.close(errCrowded)
			return errCrowded
		}
	}
	if old != nil {
		old.close(errEvicted)
		delete(p.links, old.peer)
	}
	if p.links == nil {
		p.links = map[netip.AddrPort]*link{}
	}
	p.links[l.peer], l.lastUsed = l, time.Now()
	return nil
}

func (p *pool) remove(l *link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.links[l.peer] == l {
		delete(p.links, l.peer)
	}
}

// use counts a transfer that begins (+1) or ends (-1).
func (p *pool) use(l *link, change int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	l.users, l.lastUsed = l.users+change, time.Now()
}

func (p *pool) users(l *link) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return l.users
}

func (p *pool) all() []*link {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Collect(maps.Values(p.links))
}

// How far a source may run ahead of the reading, on a stream and on a connection.
// QUIC widens a window from the first size to the largest as the path needs.
const (
	firstStreamWindow, maxStreamWindow = 1 << 20, 8 << 20
	firstLinkWindow, maxLinkWindow     = 2 << 20, 12 << 20
)

// linkTo returns a link that is counted as in use, and may still be connecting.
func (m *Transport) linkTo(peer netip.AddrPort) (*link, error) {
	p := &m.dialled
	p.mu.Lock()
	defer p.mu.Unlock()
	l := p.links[peer]
	if l == nil || l.life.Err() != nil {
		l = m.newLink(peer)
		if err := p.add(l, m.limits.connections); err != nil {
			return nil, err
		}
		m.spawn(func() { m.dial(l) })
	}
	l.users++
	return l, nil
}

// dial returns when the link has ended.
func (m *Transport) dial(l *link) {
	defer m.dialled.remove(l)
	m.allowlist.add(l.peer)
	defer m.allowlist.remove(l.peer)

	t, err := m.endpoint()
	if err != nil {
		l.close(err)
		return
	}
	config := m.quicConfig()
	config.InitialStreamReceiveWindow, config.MaxStreamReceiveWindow = firstStreamWindow, maxStreamWindow
	config.InitialConnectionReceiveWindow, config.MaxConnectionReceiveWindow = firstLinkWindow, maxLinkWindow
	conn, err := t.Dial(l.life, net.UDPAddrFromAddrPort(l.peer), tlsConfig(m.options.Keys), config)
	if err != nil {
		l.close(err)
		return
	}
	m.keep(l, conn)
}
