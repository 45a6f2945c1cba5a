package sim

import (
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A transfer stands in for a QUIC stream. It takes a round trip, and another if the connection is
// new. It loses nothing, has no slow start, and fails some time after its source has gone or frozen.
const (
	// A packet takes packetBytes of the uplink, for packetPayload of the blob and its share of the acks.
	packetBytes, packetPayload = 1270, 1180
	connectionIdle             = 10 * time.Minute
	// bulkBacklog is how much of the transfers may wait on an uplink, in front of the ring's datagrams.
	bulkBacklog        = 64 << 10
	bulkBytesPerSecond = 12 << 20
	bulkFailureTime    = 3 * time.Second
)

var (
	errSourceGone = errors.New("the source of the transfer is gone")
	errWrongBlob  = errors.New("the blob does not have the stated size and hash")
)

type transfer struct {
	*bulk
	from   wire.Addr
	peer   *Host
	blob   machine.BlobRef
	as     machine.Ticket
	source *offer
	own    *offer
	done   func([]byte, error)
}

func (b *bulk) Fetch(from wire.Addr, blob machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	n := b.host.net
	t := &transfer{bulk: b, from: from, peer: n.hostAt(from.Endpoint), blob: blob, as: as, own: &offer{}, done: done}
	b.add(as, t.own)
	if t.peer != nil {
		t.source = t.peer.bulk.offers[blob.Ticket]
	}
	if t.source == nil || !slices.Contains(t.source.invited, b.host.Handler.Env.Self) || blob.Part > 0 && blob.Part >= len(t.source.parts) {
		t.finish(bulkFailureTime, nil, errSourceGone)
		return
	}
	n.After(b.connect(t.peer)+n.Delay(b.host, t.peer)+time.Duration(blob.Size)*time.Second/bulkBytesPerSecond, func() {
		if t.source.whole || t.source.ended {
			t.read()
		} else { // a relayed transfer ends one delay after its source
			t.source.readers = append(t.source.readers, t.read)
		}
	})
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

func (t *transfer) read() {
	if t.own.ended {
		return
	}
	n, self, data := t.host.net, t.host.Handler.Env.Self, t.source.data
	if t.blob.Part > 0 {
		data = t.source.parts[t.blob.Part]
	}
	if t.peer.sabotage != Honest && len(data) > 0 {
		data = t.peer.sabotage.spoiled(data)
	}
	down, back, frozen := t.peer.bulk.path(t.from, self), t.path(self, t.from), t.peer.pausedUntil-n.now
	switch {
	case t.source.ended || down == nil || back == nil || data == nil || frozen > bulkFailureTime:
		t.finish(bulkFailureTime, nil, errSourceGone)
	case frozen > 0:
		n.After(frozen, t.read)
	default:
		t.upload(down[:len(down)-1], len(data)*packetBytes/packetPayload, func() {
			var delay time.Duration
			for i := 1; i < len(down); i++ {
				delay += n.Delay(down[i-1], down[i])
			}
			if len(data) != t.blob.Size || !t.blob.Unchecked && n.hashes.of(data) != t.blob.Hash {
				t.finish(delay, nil, errWrongBlob)
			} else {
				t.finish(delay, data, nil)
			}
		})
	}
}

// upload has each of the senders put so many bytes on its uplink, by turns with its other transfers.
func (t *transfer) upload(senders []*Host, size int, done func()) {
	n := t.host.net
	if size == 0 || t.own.ended {
		done()
		return
	}
	part, wait := size, time.Duration(0)
	for _, h := range senders {
		if h.uplink() > 0 {
			backlog := min(bulkBacklog*time.Second/time.Duration(h.uplink()), uplinkBuffer/3)
			part, wait = min(part, max(int(h.uplink()/100), wire.MaxDatagram)), max(wait, h.uplinkFreeAt-n.now-backlog)
		}
	}
	if wait > 0 {
		n.After(wait, func() { t.upload(senders, size, done) })
		return
	}
	for _, h := range senders {
		wait = max(wait, h.occupyUplink(part))
	}
	n.After(wait, func() { t.upload(senders, size-part, done) })
}

func (t *transfer) finish(after time.Duration, data []byte, err error) {
	t.host.net.After(after, func() {
		if t.own.ended {
			return
		}
		t.own.data, t.own.whole, t.own.ended = data, err == nil, err != nil
		t.own.settle()
		t.host.Do(func() {
			if t.offers[t.as] == t.own {
				t.done(data, err)
			}
		})
	})
}

// hashes remembers those of recent blobs, since all hosts share a blob's bytes.
type hashes map[blobPlace][sha256.Size]byte

type blobPlace struct {
	first *byte
	size  int
}

func (h *hashes) of(blob []byte) [sha256.Size]byte {
	const bound = 1024
	place := blobPlace{&blob[0], len(blob)}
	sum, known := (*h)[place]
	if !known {
		if *h == nil || len(*h) >= bound {
			*h = hashes{}
		}
		sum = sha256.Sum256(blob)
		(*h)[place] = sum
	}
	return sum
}
