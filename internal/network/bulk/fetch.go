package bulk

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"net/netip"
	"os"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A fetch's buffer starts small and grows when full, so that a source must send
// bytes to make us hold memory.
const (
	firstBuffer  = 256 << 10
	bufferGrowth = 8
)

var (
	errSize    = errors.New("the blob is not of the stated size")
	errHash    = errors.New("the blob does not have the stated hash")
	errStalled = errors.New("the source has stopped sending")
	errSilent  = errors.New("the source no longer answers on its connection")
)

// A fetch is a blob that is arriving.
type fetch struct {
	blob machine.BlobRef
	// offer lets others fetch the bytes from us as they arrive. The fetch ends when the offer does.
	offer *offer
	// data is what has arrived so far, over all attempts, and hash covers it.
	data []byte
	hash hash.Hash
}

// Fetch implements machine.Bulk.
func (t *Transport) Fetch(from wire.Addr, blob machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	t.start()
	f := &fetch{blob: blob, offer: t.addOffer(as), hash: sha256.New()}
	t.spawn(func() {
		err := t.fetchWithRetries(f, from.Endpoint)
		if err != nil {
			f.offer.end()
			f.data = nil
			err = fmt.Errorf("cannot fetch from %s: %w", from.Endpoint, err)
		}
		t.options.Post(t.life, func() {
			if t.stillOffers(as, f.offer) {
				done(f.data, err)
			}
		})
	})
}

// maxAttempts bounds the connections that one fetch may use.
const maxAttempts = 4

// fetchWithRetries makes a second attempt if the first one lost its connection. It also makes
// another whenever an attempt lost touch with the peer while the path there changed.
func (t *Transport) fetchWithRetries(f *fetch, peer netip.AddrPort) error {
	for attempts := 1; ; attempts++ {
		began := time.Now()
		disconnected, err := t.attempt(f, peer)
		_, unanswered := errors.AsType[*quic.IdleTimeoutError](err)
		lostTouch := disconnected || unanswered || errors.Is(err, errStalled)

		newPathMayWork := lostTouch && t.detours.changedSince(peer, began)
		newConnectionMayWork := disconnected && attempts == 1
		worthRetrying := newPathMayWork || newConnectionMayWork
		if !worthRetrying || attempts == maxAttempts {
			return err
		}
	}
}

// attempt gets the rest of the blob, on one connection, which it closes if that seems dead.
// disconnected reports that the connection ended after its handshake, while the blob was still
// wanted. The causes include a full pool at either end, a change of key and a restart.
func (t *Transport) attempt(f *fetch, peer netip.AddrPort) (disconnected bool, err error) {
	l, err := t.linkTo(peer)
	if err != nil {
		return false, err
	}
	defer t.dialled.endUse(l)
	select {
	case <-l.ready: // the handshake is done
	case <-l.life.Done():
		return false, context.Cause(l.life)
	case <-f.offer.life.Done():
		return false, f.offer.life.Err()
	}

	// A stripe is one of the many pieces of a large broadcast, so more will follow it.
	isStripe := f.blob.Part > 0
	if f.blob.Size > firstBuffer || isStripe {
		endBurst := t.options.Socket.ExpectBurst()
		defer endBurst()
	}
	t.expectAnswer(l)
	began := time.Now()
	err = t.pull(f, l.conn.Load())
	if errors.Is(err, errStalled) {
		// An outage leaves QUIC's timers backed off for up to a minute, so a new connection
		// is quicker. But on an unchanged path, other transfers may still be doing well.
		soleUser := t.dialled.users(l) == 1
		if soleUser || t.detours.changedSince(peer, began) {
			l.close(err)
		}
	}
	if isConnectionEnd(err) {
		l.close(err)
		stillWanted := f.offer.life.Err() == nil
		return stillWanted, context.Cause(l.life)
	}
	return false, err
}

// isConnectionEnd reports whether err says that either end closed the connection, or that it timed out.
func isConnectionEnd(err error) bool {
	_, closed := errors.AsType[*quic.ApplicationError](err)
	return closed || errors.Is(err, &quic.IdleTimeoutError{})
}

// expectAnswer arms a timer that closes l unless some packet soon arrives on it. A live peer acknowledges
// a request even if it has no bytes to send yet. The timer runs on after the fetch has ended:
// otherwise a series of fetches that are each soon withdrawn would never find the link dead.
func (t *Transport) expectAnswer(l *link) {
	conn := l.conn.Load()
	before := conn.ConnectionStats()
	// We wait for a quarter of limits.stall (1 s by default), and for a few round trips.
	const partsOfStall, roundTrips = 4, 4
	patience := t.limits.stall/partsOfStall + roundTrips*before.SmoothedRTT
	time.AfterFunc(patience, func() {
		if conn.ConnectionStats().PacketsReceived == before.PacketsReceived {
			l.close(errSilent)
		}
	})
}

// pull waits for its turn to open a stream, asks there for the bytes that f lacks, and reads them.
func (t *Transport) pull(f *fetch, conn *quic.Conn) error {
	turn, cancel := context.WithTimeout(f.offer.life, t.limits.streamWait)
	defer cancel()
	stream, err := conn.OpenStreamSync(turn)
	if err != nil {
		return err
	}
	defer stream.CancelRead(0)
	stopWatching := context.AfterFunc(f.offer.life, func() { stream.CancelRead(0) })
	defer stopWatching()

	_ = stream.SetWriteDeadline(time.Now().Add(t.limits.stall))
	rest := request{ticket: f.blob.Ticket, part: f.blob.Part, offset: uint64(len(f.data))}
	if _, err := stream.Write(rest.encode()); err != nil {
		stream.CancelWrite(0)
		return err
	}
	_ = stream.Close() // a failure shows in the reading
	err = f.readFrom(stallReader{stream, t.limits.stall})
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return errStalled
	}
	return err
}

// stallReader fails any read for which no byte arrives within stall.
type stallReader struct {
	stream *quic.Stream
	stall  time.Duration
}

func (r stallReader) Read(buf []byte) (int, error) {
	_ = r.stream.SetReadDeadline(time.Now().Add(r.stall))
	return r.stream.Read(buf)
}

// readFrom reads to the end, hashing and offering the bytes as they come. It marks the offer whole
// only if the size is right, and the hash too, unless the blob leaves that to Fetch's caller.
func (f *fetch) readFrom(r io.Reader) error {
	for {
		room := f.room()
		n, err := r.Read(room)
		if len(f.data)+n > f.blob.Size {
			return errSize
		}
		f.data = f.data[:len(f.data)+n]
		f.offer.publish(f.data, false)
		f.hash.Write(room[:n])
		switch {
		case err == nil:
			continue
		case !errors.Is(err, io.EOF):
			return err
		case len(f.data) < f.blob.Size:
			return errSize
		case !f.blob.Unchecked && [sha256.Size]byte(f.hash.Sum(nil)) != f.blob.Hash:
			return errHash
		}
		f.offer.publish(f.data, true)
		return nil
	}
}

// room returns the buffer for the next read, and grows f.data if that is full. Once the
// blob is complete it returns one spare byte, so that the reader notices any excess.
func (f *fetch) room() []byte {
	have := len(f.data)
	if have == f.blob.Size {
		return make([]byte, 1)
	}
	if have == cap(f.data) {
		wanted := max(firstBuffer, int64(have)*bufferGrowth)
		grown := make([]byte, 0, min(wanted, int64(f.blob.Size)))
		f.data = append(grown, f.data...)
	}
	return f.data[have:cap(f.data)]
}
