package bulk

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
)

// requestWindow is how much a fetcher may send on a stream before we read it. A request needs far less.
const requestWindow = 256

// Beyond calmHandshakes at once, a peer must first prove its address with a Retry
// packet, so that forged addresses cannot take all maxHandshakes.
const (
	calmHandshakes = 16
	maxHandshakes  = 64
)

// handshakeKey is the key, in a connection's context, of the function that stops counting its handshake.
type handshakeKey struct{}

func (t *Transport) mustRetry(net.Addr) bool { return t.handshakes.Load() >= calmHandshakes }

// beginHandshake counts an incoming connection until it is accepted or has failed. It refuses one too many.
func (t *Transport) beginHandshake(ctx context.Context, _ *quic.ClientInfo) (context.Context, error) {
	if t.handshakes.Add(1) > maxHandshakes {
		t.handshakes.Add(-1)
		return nil, errCrowded
	}
	end := sync.OnceFunc(func() { t.handshakes.Add(-1) })
	context.AfterFunc(ctx, end)
	return context.WithValue(ctx, handshakeKey{}, end), nil
}

// accept gives each incoming connection a link and a goroutine, until the Transport closes.
func (t *Transport) accept(listener *quic.Listener) {
	for {
		conn, err := listener.Accept(t.life)
		if err != nil {
			return
		}
		endHandshake := conn.Context().Value(handshakeKey{}).(func())
		endHandshake()

		l := t.newLink(conn.RemoteAddr().(*net.UDPAddr).AddrPort())
		t.accepted.mu.Lock()
		_ = t.accepted.add(l, t.limits.connections) // a refused link has ended, so runLink closes conn
		t.accepted.mu.Unlock()
		t.spawn(func() { t.serveLink(l, conn) })
	}
}

// serveLink answers the requests on an accepted connection, and returns when that has ended.
func (t *Transport) serveLink(l *link, conn *quic.Conn) {
	defer t.accepted.remove(l)
	t.allowlist.add(l.peer)
	defer t.allowlist.remove(l.peer)
	t.spawn(func() { t.acceptStreams(l, conn) })
	t.runLink(l, conn)
}

// acceptStreams gives each stream a goroutine, once runLink has checked the peer's key.
func (t *Transport) acceptStreams(l *link, conn *quic.Conn) {
	select {
	case <-l.ready:
	case <-l.life.Done():
	}
	for l.life.Err() == nil {
		stream, err := conn.AcceptStream(l.life)
		if err != nil {
			return
		}
		t.accepted.beginUse(l)
		t.spawn(func() {
			defer t.accepted.endUse(l)
			t.serveStream(l, stream)
		})
	}
}

// serveStream answers one request. How it ends the stream tells the fetcher the outcome.
func (t *Transport) serveStream(l *link, stream *quic.Stream) {
	switch err := t.answer(stream, l.peer); {
	case err == nil:
		_ = stream.Close()
	case errors.Is(err, errUninvited):
		// We sent the ticket to another address than this connection's, as when the peer's NAT
		// has given it a new port. Closing makes the peer dial again, from the new one.
		l.close(err)
	default:
		stream.CancelWrite(0)
	}
}

// answer reads a request, and returns nil if it wrote all that was asked for.
func (t *Transport) answer(stream *quic.Stream, peer netip.AddrPort) error {
	var encoded [requestSize]byte
	_ = stream.SetReadDeadline(time.Now().Add(t.limits.stall))
	_, err := io.ReadFull(stream, encoded[:])
	stream.CancelRead(0)
	if err != nil {
		return err
	}
	asked := decodeRequest(encoded)
	o, err := t.find(asked.ticket, asked.part, peer)
	if err != nil {
		return err
	}
	return t.send(stream, o, asked.offset)
}

// send writes an offer from offset to its end, and waits for the bytes that are still arriving.
func (t *Transport) send(stream *quic.Stream, o *offer, offset uint64) error {
	stopWatching := context.AfterFunc(o.life, func() { stream.CancelWrite(0) })
	defer stopWatching()

	for o.life.Err() == nil {
		data, grown := o.from(offset)
		if grown != nil {
			select {
			case <-grown:
				continue
			case <-stream.Context().Done(): // also when the offer ends, which cancels the stream
				return context.Cause(stream.Context())
			}
		}
		if data == nil {
			return nil
		}
		_ = stream.SetWriteDeadline(time.Now().Add(t.limits.stall))
		n, err := stream.Write(data)
		slowButMoving := n > 0 && errors.Is(err, os.ErrDeadlineExceeded)
		if err != nil && !slowButMoving {
			return err
		}
		offset += uint64(n)
	}
	return errNotOnOffer
}
