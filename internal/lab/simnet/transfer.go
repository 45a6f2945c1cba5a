package simnet

import (
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// A packet carries packetPayload of a blob. With its share of the acks, it takes packetBytes of the uplink.
	packetPayload = 1180
	packetBytes   = 1270
	// connectionIdle is how long an unused connection lasts.
	connectionIdle = 10 * time.Minute
	// bulkBacklog is how much of the transfers may wait on an uplink, in front of the ring's datagrams.
	bulkBacklog = 64 << 10
	// burstsPerSecond cuts an upload into bursts, between which other traffic gets its turn.
	burstsPerSecond = 100
	// bulkBytesPerSecond is the speed of a transfer that no uplink limits.
	bulkBytesPerSecond = 12 << 20
	// bulkFailureTime is how long it takes to notice that the source has gone.
	bulkFailureTime = 3 * time.Second
)

var (
	errSourceGone = errors.New("the source of the transfer is gone")
	errWrongBlob  = errors.New("the blob does not have the stated size and hash")
)

// A transfer stands in for a QUIC stream. It takes a round trip, and another if the connection is
// new. It loses nothing, has no slow start, and fails some time after its source has gone or frozen.
type transfer struct {
	*bulk // of the host that fetches
	from  wire.Addr
	peer  *Host
	blob  machine.BlobRef
	// source is the peer's offer.
	source *offer
	// own is the offer under which the fetching host passes the blob on, and ownTicket its ticket.
	own       *offer
	ownTicket machine.Ticket
	done      func([]byte, error)
}

func (b *bulk) Fetch(from wire.Addr, blob machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	n := b.host.net
	t := &transfer{bulk: b, from: from, peer: n.hostAt(from.Endpoint), blob: blob, own: &offer{}, ownTicket: as, done: done}
	b.add(as, t.own)
	if t.peer != nil {
		t.source = t.peer.bulk.offers[blob.Ticket]
	}
	if !t.isOnOffer() {
		t.finish(bulkFailureTime, nil, errSourceGone)
		return
	}
	copying := time.Duration(blob.Size) * time.Second / bulkBytesPerSecond
	n.After(b.connect(t.peer)+n.Delay(b.host, t.peer)+copying, func() {
		if t.source.whole || t.source.ended {
			t.read()
		} else { // the peer is still fetching the blob itself
			t.source.readers = append(t.source.readers, t.read)
		}
	})
}

// isOnOffer reports whether the peer offers this host what it asks for.
func (t *transfer) isOnOffer() bool {
	if t.source == nil || !slices.Contains(t.source.invited, t.host.Handler.Env.Self) {
		return false
	}
	wantsWhole := t.blob.Part == 0
	return wantsWhole || t.blob.Part < len(t.source.parts)
}

// connect returns how long the handshake with a peer takes from now.
func (b *bulk) connect(peer *Host) time.Duration {
	n := b.host.net
	if b.usedAt == nil {
		b.usedAt = map[*Host]time.Duration{}
	}
	at, known := b.usedAt[peer]
	if !known || n.now-at > connectionIdle {
		at = n.now + n.Delay(b.host, peer) + n.Delay(peer, b.host)
	}
	b.usedAt[peer] = max(at, n.now)
	return b.usedAt[peer] - n.now
}

// read has the peer send the blob, or ends the transfer if it cannot.
func (t *transfer) read() {
	if t.own.ended {
		return
	}
	n := t.host.net
	self := t.host.Handler.Env.Self
	data := t.served()
	pathHere := t.peer.bulk.path(t.from, self)
	isCut := pathHere == nil || t.path(self, t.from) == nil
	frozenFor := t.peer.pausedUntil - n.now
	switch {
	case t.source.ended, data == nil, isCut, frozenFor > bulkFailureTime:
		t.finish(bulkFailureTime, nil, errSourceGone)
	case frozenFor > 0:
		n.After(frozenFor, t.read)
	default:
		senders := pathHere[:len(pathHere)-1]
		t.upload(senders, len(data)*packetBytes/packetPayload, func() { t.arrive(pathHere, data) })
	}
}

// served returns the bytes that the peer gives, or nil if it gives none.
func (t *transfer) served() []byte {
	data := t.source.data
	if t.blob.Part > 0 {
		data = t.source.parts[t.blob.Part]
	}
	if t.peer.Tamperer != nil && len(data) > 0 {
		return t.peer.Tamperer.Blob(data)
	}
	return data
}

// arrive checks the uploaded bytes, and ends the transfer once they have crossed the path.
func (t *transfer) arrive(path []*Host, data []byte) {
	n := t.host.net
	var delay time.Duration
	for i := 1; i < len(path); i++ {
		delay += n.Delay(path[i-1], path[i])
	}
	intact := len(data) == t.blob.Size
	if intact && !t.blob.Unchecked {
		intact = n.blobHashes.of(data) == t.blob.Hash
	}
	if intact {
		t.finish(delay, data, nil)
	} else {
		t.finish(delay, nil, errWrongBlob)
	}
}

// upload has each of the senders put so many bytes on its uplink, by turns with its other transfers.
func (t *transfer) upload(senders []*Host, size int, done func()) {
	n := t.host.net
	if size == 0 || t.own.ended {
		done()
		return
	}
	burst := size
	var wait time.Duration
	for _, h := range senders {
		if h.uplink() > 0 {
			// The backlog leaves most of the uplink's buffer to the ring's datagrams.
			backlog := min(bulkBacklog*time.Second/time.Duration(h.uplink()), uplinkBuffer/3)
			wait = max(wait, h.uplinkFreeAt-n.now-backlog)
			largestBurst := max(int(h.uplink()/burstsPerSecond), wire.MaxDatagram)
			burst = min(burst, largestBurst)
		}
	}
	if wait > 0 {
		n.After(wait, func() { t.upload(senders, size, done) })
		return
	}
	for _, h := range senders {
		wait = max(wait, h.occupyUplink(burst))
	}
	n.After(wait, func() { t.upload(senders, size-burst, done) })
}

func (t *transfer) finish(after time.Duration, data []byte, err error) {
	t.host.net.After(after, func() {
		if t.own.ended {
			return
		}
		t.own.data = data
		t.own.whole = err == nil
		t.own.ended = err != nil
		t.own.wakeReaders()
		t.host.Do(func() {
			if t.offers[t.ownTicket] == t.own {
				t.done(data, err)
			}
		})
	})
}

// blobHashes remembers the hashes of recent blobs by their place in memory, since all hosts share a blob's bytes.
type blobHashes map[blobPlace][sha256.Size]byte

type blobPlace struct {
	first *byte
	size  int
}

func (h *blobHashes) of(blob []byte) [sha256.Size]byte {
	const bound = 1024
	place := blobPlace{&blob[0], len(blob)}
	sum, known := (*h)[place]
	if !known {
		if *h == nil || len(*h) >= bound {
			*h = blobHashes{}
		}
		sum = sha256.Sum256(blob)
		(*h)[place] = sum
	}
	return sum
}
