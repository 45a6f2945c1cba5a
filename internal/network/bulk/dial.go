package bulk

import (
	"net"
	"net/netip"
)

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
