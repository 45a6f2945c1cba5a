package sim

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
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
func (s *Stack) Sabotage(kind Sabotage) {
	s.host.Tamperer = nil
	if kind != Honest {
		s.host.Tamperer = saboteur{net: s.net, kind: kind}
	}
	if kind == Drops {
		reachedOne := []byte{1, 0, 0, 0, 0}
		s.RPC.Serve(wire.Broadcast, func(r *rpc.Request) { r.Reply(reachedOne, rpc.Payload{}) })
	}
}

// SabotagedBroadcasts forms a ring in which a fifth of the nodes drop or corrupt, and broadcasts
// a payload in a datagram, one that goes whole, and a striped one of some size. It returns how
// long the last honest node waited for each, and an error unless each delivered just those, once.
func SabotagedBroadcasts(seed uint64, nodes, size int) (waits [3]time.Duration, err error) {
	n := NewNetwork(seed, simnet.Geographic{})
	hosts, err := n.Form(nodes)
	if err != nil {
		return waits, err
	}
	n.Uplink = 20_000_000 / 8       // 20 Mbit/s
	honest := hosts[:nodes-nodes/5] // addresses are random, so the order of making is too
	for i, h := range hosts[len(honest):] {
		On(h).Sabotage(chooseSabotage(seed, i))
	}
	const inDatagram, goesWhole = 100, 20_000
	for i, size := range [...]int{inDatagram, goesWhole, size} {
		from := honest[n.Rand.IntN(len(honest))]
		b := n.Broadcast(from, RandomBytes(size))
		n.Run(cast.Retention / 2)
		for _, h := range honest {
			arrivals := b.Arrivals[h]
			deliveredOnce := h == from || len(arrivals) == 1
			if !deliveredOnce || b.Others[h] > 0 {
				return waits, fmt.Errorf("%s delivered %d bytes %d times, and %d other messages", h.Addr, size, len(arrivals), b.Others[h])
			}
			if len(arrivals) > 0 {
				waits[i] = max(waits[i], arrivals[0])
			}
		}
	}
	return waits, nil
}

// chooseSabotage gives the kind of the ith saboteur. Of four seeds in a row, one has all
// of them drop, one has all corrupt, and two have them take turns.
func chooseSabotage(seed uint64, i int) Sabotage {
	choice := seed
	takeTurns := seed%4 >= 2
	if takeTurns {
		choice += uint64(i)
	}
	if choice%2 == 0 {
		return Drops
	}
	return Corrupts
}

// saboteur is the simnet.Tamperer of a host that practises some sabotage.
type saboteur struct {
	net  *Network
	kind Sabotage
}

func (s saboteur) Datagram(honest []byte) []byte {
	var encoder wire.Encoder
	out := []byte{wire.Plain}
	s.net.EachMessage(honest, func(m *wire.Message) {
		if s.spoil(m) {
			out = encoder.Append(out, m)
		}
	})
	return out
}

// spoil changes m in place if it carries a broadcast or a payload, and reports whether it is still to be sent.
func (s saboteur) spoil(m *wire.Message) bool {
	_, args, inline, _, _ := rpc.Inspect(m)
	servesPayload := m.Type == wire.Result && len(inline) > 0
	if m.Type != wire.Broadcast && !servesPayload {
		return true
	}
	tail := m.Tail.Bytes
	switch {
	case s.kind == Drops:
		return false
	case s.kind == Strips:
		stripSignature(m, args)
	case len(inline) > 0:
		tail[len(tail)-1]++ // the payload comes last
	default:
		tail[len(args)/2]++ // this is within the head
	}
	return true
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

func (s saboteur) Blob(blob []byte) []byte {
	switch s.kind {
	case Drops:
		return nil
	case Corrupts:
		blob = slices.Clone(blob)
		blob[0]++
	}
	return blob
}
