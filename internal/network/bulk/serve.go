package bulk

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
)

// A request is a ticket, a part (2 bytes), and the offset of the first byte wanted (6).
const (
	offsetBits    = 48
	ticketSize    = len(machine.Ticket{})
	requestSize   = ticketSize + 8
	requestWindow = 256
)

// Beyond calmHandshakes at once, a peer must first prove its address with a Retry
// packet, so that forged ones cannot take all maxHandshakes.
const calmHandshakes, maxHandshakes = 16, 64

// handshakeKey finds, in a connection's context, the function that ends its count.
type handshakeKey struct{}

func (m *Transport) mustRetry(net.Addr) bool { return m.handshakes.Load() >= calmHandshakes }

// beginHandshake counts a connection until it is accepted or has failed.
func (m *Transport) beginHandshake(ctx context.Context, _ *quic.ClientInfo) (context.Context, error) {
	if m.handshakes.Add(1) > maxHandshakes {
		m.handshakes.Add(-1)
		return nil, errCrowded
	}
	end := sync.OnceFunc(func() { m.handshakes.Add(-1) })
	context.AfterFunc(ctx, end)
	return context.WithValue(ctx, handshakeKey{}, end), nil
}

func (m *Transport) accept(listener *quic.Listener) {
	for {
		conn, err := listener.Accept(m.life)
		if err != nil {
			return
		}
		conn.Context().Value(handshakeKey{}).(func())()
		l := m.newLink(conn.RemoteAddr().(*net.UDPAddr).AddrPort())
		m.accepted.mu.Lock()
		_ = m.accepted.add(l, m.limits.connections) // a refused link has ended, and keep closes conn
		m.accepted.mu.Unlock()
		m.spawn(func() {
			defer m.accepted.remove(l)
			m.allowlist.add(l.peer)
			defer m.allowlist.remove(l.peer)
			m.spawn(func() { m.acceptStreams(l, conn) })
			m.keep(l, conn)
		})
	}
}

func (m *Transport) acceptStreams(l *link, conn *quic.Conn) {
	select {
	case <-l.ready:
	case <-l.life.Done():
	}
	for l.life.Err() == nil {
		stream, err := conn.AcceptStream(l.life)
		if err != nil {
			return
		}
		m.accepted.use(l, +1)
		m.spawn(func() {
			defer m.accepted.use(l, -1)
			switch err := m.serve(stream, l.peer); {
			case err == nil:
				_ = stream.Close()
			case errors.Is(err, errUninvited):
				// The peer was sent the ticket at another address, so its NAT has moved it. It dials again from there.
				l.close(err)
			default:
				stream.CancelWrite(0)
			}
		})
	}
}

// serve answers one request, and returns nil if it wrote all that was asked for.
func (m *Transport) serve(stream *quic.Stream, peer netip.AddrPort) error {
	var request [requestSize]byte
	_ = stream.SetReadDeadline(time.Now().Add(m.limits.stall))
	_, err := io.ReadFull(stream, request[:])
	stream.CancelRead(0)
	if err != nil {
		return err
	}
	place := binary.BigEndian.Uint64(request[ticketSize:])
	o, err := m.find(machine.Ticket(request[:]), int(place>>offsetBits), peer)
	if err != nil {
		return err
	}
	defer context.AfterFunc(o.life, func() { stream.CancelWrite(0) })()

	for offset := place % (1 << offsetBits); o.life.Err() == nil; {
		switch data, wait := o.from(offset); {
		case wait != nil:
			select {
			case <-wait:
			case <-stream.Context().Done():
				return context.Cause(stream.Context())
			}
		case data == nil:
			return nil
		default:
			_ = stream.SetWriteDeadline(time.Now().Add(m.limits.stall))
			n, err := stream.Write(data)
			if slow := n > 0 && errors.Is(err, os.ErrDeadlineExceeded); err != nil && !slow {
				return err
			}
			offset += uint64(n)
		}
	}
	return errNotOnOffer
}
