package bulk

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"net/netip"
	"os"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A fetch's buffer starts small and grows when full, so that a source must send
// bytes to make us hold memory.
const firstBuffer, bufferGrowth = 256 << 10, 8

var (
	errSize    = errors.New("the blob is not of the stated size")
	errHash    = errors.New("the blob does not have the stated hash")
	errStalled = errors.New("the source has stopped sending")
	errSilent  = errors.New("the source no longer answers on its connection")
)

// A fetch is a blob that is arriving.
type fetch struct {
	blob  machine.BlobRef
	offer *offer
	data  []byte
	hash  hash.Hash
}

// Fetch implements machine.Bulk.
func (m *Transport) Fetch(from wire.Addr, blob machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	m.start()
	f := &fetch{blob: blob, offer: m.add(as), hash: sha256.New()}
	m.spawn(func() {
		err := m.persist(f, from.Endpoint)
		if err != nil {
			f.offer.end()
			f.data, err = nil, fmt.Errorf("cannot fetch from %s: %w", from.Endpoint, err)
		}
		m.options.Post(m.life, func() {
			m.mu.Lock()
			wanted := m.offers[as] == f.offer
			m.mu.Unlock()
			if wanted {
				done(f.data, err)
			}
		})
	})
}

// maxAttempts bounds the connections that one fetch may use.
const maxAttempts = 4

// persist makes a second attempt if the first is worth it, and another whenever the
// path has changed under one.
func (m *Transport) persist(f *fetch, peer netip.AddrPort) error {
	for attempts := 1; ; attempts++ {
		began := time.Now()
		again, err := m.attempt(f, peer)
		_, unanswered := errors.AsType[*quic.IdleTimeoutError](err)
		moved := (again || unanswered || errors.Is(err, errStalled)) && m.detours.changedSince(peer, began)
		if attempts == maxAttempts || !moved && (!again || attempts > 1) {
			return err
		}
	}
}

// attempt gets the rest of the blob. It is worth another if the connection
// ended under it, as after an eviction, a change of key or a restart.
func (m *Transport) attempt(f *fetch, peer netip.AddrPort) (again bool, err error) {
	l, err := m.linkTo(peer)
	if err != nil {
		return false, err
	}
	defer m.dialled.use(l, -1)
	select {
	case <-l.ready:
	case <-l.life.Done():
		return false, context.Cause(l.life)
	case <-f.offer.life.Done():
		return false, f.offer.life.Err()
	}

	if f.blob.Size > firstBuffer || f.blob.Part > 0 {
		defer m.options.Socket.ExpectBurst()()
	}
	m.expectAnswer(l)
	began := time.Now()
	err = m.pull(f, l.conn.Load())
	if errors.Is(err, errStalled) && (m.dialled.users(l) == 1 || m.detours.changedSince(peer, began)) {
		l.close(err) // an outage leaves QUIC's timers backed off, for up to a minute
	}
	if _, closed := errors.AsType[*quic.ApplicationError](err); closed || errors.Is(err, &quic.IdleTimeoutError{}) {
		l.close(err)
		return f.offer.life.Err() == nil, context.Cause(l.life)
	}
	return false, err
}

// expectAnswer closes a link unless it soon hears from the peer, which acknowledges a request even if it has
// nothing to send yet. The watch outlasts the fetch, or fetches that are soon withdrawn would never find a link dead.
func (m *Transport) expectAnswer(l *link) {
	conn := l.conn.Load()
	before := conn.ConnectionStats()
	time.AfterFunc(m.limits.stall/4+4*before.SmoothedRTT, func() {
		if conn.ConnectionStats().PacketsReceived == before.PacketsReceived {
			l.close(errSilent)
		}
	})
}

// pull asks for the bytes that f lacks, and reads them.
func (m *Transport) pull(f *fetch, conn *quic.Conn) error {
	turn, cancel := context.WithTimeout(f.offer.life, m.limits.streamWait)
	defer cancel()
	stream, err := conn.OpenStreamSync(turn)
	if err != nil {
		return err
	}
	defer stream.CancelRead(0)
	defer context.AfterFunc(f.offer.life, func() { stream.CancelRead(0) })()

	_ = stream.SetWriteDeadline(time.Now().Add(m.limits.stall))
	if _, err := stream.Write(binary.BigEndian.AppendUint64(f.blob.Ticket[:], uint64(f.blob.Part)<<offsetBits|uint64(len(f.data)))); err != nil {
		stream.CancelWrite(0)
		return err
	}
	_ = stream.Close() // a failure shows in the reading
	err = f.readFrom(stallReader{stream, m.limits.stall})
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return errStalled
	}
	return err
}

// stallReader gives each read the same time.
type stallReader struct {
	stream *quic.Stream
	stall  time.Duration
}

func (r stallReader) Read(buf []byte) (int, error) {
	_ = r.stream.SetReadDeadline(time.Now().Add(r.stall))
	return r.stream.Read(buf)
}

// readFrom reads to the end, hashing and offering the bytes as they come.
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

// room returns where the next bytes go. Past the end it is one byte, in which
// an excess shows.
func (f *fetch) room() []byte {
	have := len(f.data)
	if have == f.blob.Size {
		return make([]byte, 1)
	}
	if have == cap(f.data) {
		size := min(int64(f.blob.Size), max(firstBuffer, int64(have)*bufferGrowth))
		f.data = append(make([]byte, 0, size), f.data...)
	}
	return f.data[have:cap(f.data)]
}
