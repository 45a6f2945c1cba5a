package sim

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Sabotage is what a host does to the payloads that it should pass on. It keeps
// the ring, and says that it has every broadcast and stripe that it has.
type Sabotage int

// The kinds of sabotage.
const (
	Honest Sabotage = iota
	// Drops confirms each broadcast for its whole arc, relays none, and serves no payload.
	Drops
	// Corrupts changes a byte of each payload, or of the head if there is none.
	Corrupts
	// Strips blanks the signer and the signature of each broadcast that it sends or relays.
	Strips
)

// Sabotage makes a running host a saboteur.
func (h *Host) Sabotage(s Sabotage) {
	h.sabotage = s
	if s == Drops {
		reachedOne := []byte{1, 0, 0, 0, 0}
		h.Services.RPC.Serve(wire.Broadcast, func(r *rpc.Request) { r.Reply(reachedOne, rpc.Payload{}) })
	}
}

// SabotagedBroadcasts forms a ring in which a fifth of the nodes drop or corrupt, and broadcasts
// a payload in a datagram, one that goes whole, and a striped one of some size. It returns how
// long the last honest node waited for each, and an error unless each delivered just those, once.
func SabotagedBroadcasts(seed uint64, nodes, size int) (waits [3]time.Duration, err error) {
	n := NewNetwork(seed, Geographic{})
	hosts, err := n.Form(nodes)
	if err != nil {
		return waits, err
	}
	n.Uplink = 2_500_000
	honest := hosts[:nodes-nodes/5] // addresses are random, so the order of making is too
	for i, h := range hosts[len(honest):] {
		h.Sabotage(Drops + Sabotage((seed+uint64(i)*(seed/2%2))%2)) // all alike, or by turns
	}
	for i, size := range [...]int{100, 20_000, size} {
		from := honest[n.Rand.IntN(len(honest))]
		b := n.Broadcast(from, RandomBytes(size))
		n.Run(cast.Retention / 2)
		for _, h := range honest {
			if h != from && len(b.Arrivals[h]) != 1 || b.Others[h] > 0 {
				return waits, fmt.Errorf("%s delivered %d bytes %d times, and %d other messages", h.Addr, size, len(b.Arrivals[h]), b.Others[h])
			}
			waits[i] = max(waits[i], append(b.Arrivals[h], 0)[0])
		}
	}
	return waits, nil
}

// sabotaged returns what a saboteur sends in place of a datagram.
func (n *Network) sabotaged(s Sabotage, datagram []byte) []byte {
	var encoder wire.Encoder
	out := []byte{wire.Plain}
	n.eachMessage(datagram, func(m *wire.Message) {
		_, args, inline, _, _ := rpc.Inspect(m)
		switch tail := m.Tail.Bytes; {
		case m.Type != wire.Broadcast && (m.Type != wire.Result || len(inline) == 0):
		case s == Drops:
			return
		case s == Strips:
			stripSignature(m, args)
		case len(inline) > 0:
			tail[len(tail)-1]++
		default:
			tail[len(args)/2]++
		}
		out = encoder.Append(out, m)
	})
	return out
}

// stripSignature changes m in place, if its args begin with the head of a message.
func stripSignature(m *wire.Message, args []byte) {
	head, ok := cast.Inspect(m.Type, args)
	if !ok {
		return
	}
	r := pack.NewReader(args)
	r.Array()
	r.Bin() // the fields
	signature := r.Bin()
	for _, part := range [][]byte{head.Signer[:], signature} {
		at := bytes.Index(m.Tail.Bytes, part)
		clear(m.Tail.Bytes[at : at+len(part)])
	}
}

// spoiled returns what a saboteur serves in place of a blob, or nil for nothing.
func (s Sabotage) spoiled(blob []byte) []byte {
	switch s {
	case Drops:
		return nil
	case Corrupts:
		blob = slices.Clone(blob)
		blob[0]++
	}
	return blob
}
