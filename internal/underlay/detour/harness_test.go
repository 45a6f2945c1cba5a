package detour_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/detour"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A host is a node, numbered by its port. All share one IP.
type host uint16

const (
	straight host = iota // no relay
	self
	peer
)

// gap is the time between the steps of a search.
const gap = 100 * time.Millisecond

func (h host) addr() wire.Addr { return h.at("192.0.2.1") }

func (h host) at(ip string) wire.Addr {
	if h == straight {
		return wire.Addr{}
	}
	return wire.NewAddr(netip.AddrPortFrom(netip.MustParseAddr(ip), uint16(h)))
}

func hostOf(a wire.Addr) host { return host(a.Endpoint.Port()) }

// A rig is one node's paths and relay, with all that is above and below them.
type rig struct {
	farPeer bool // the peer is no neighbour
	rto     time.Duration
	*testing.T
	machine.Bulk
	env    machine.Env
	paths  *detour.Paths
	relay  *detour.Relay
	relays []host
	sent   []datagram
	judged int // how many of sent wantSent has seen
	// told is what the ring and the bulk transport have been told.
	told []string
}

type datagram struct {
	wire.Message
	via host
}

func newRig(t *testing.T) *rig {
	r := &rig{T: t, rto: gap / 2, relays: []host{3, 4, 5}}
	r.env.Self, r.env.Room, r.env.Bulk, r.env.Rand = self.addr(), 1000, r, rand.New(rand.NewPCG(1, 2))
	r.paths, r.relay = detour.New(&r.env, r, gap), detour.NewRelay(&r.env, r)
	r.paths.Ring = r
	r.paths.RelaysFor = r.RelaysFor
	return r
}

func (r *rig) RTO(wire.Addr) time.Duration { return r.rto }

func (r *rig) IsNeighbour(wire.Addr) bool { return !r.farPeer }

func (r *rig) RelaysFor(wire.Addr) (relays []wire.Addr) {
	for _, h := range r.relays {
		relays = append(relays, h.addr())
	}
	return relays
}

func (r *rig) PathChanged(_ wire.Addr, took time.Duration) {
	r.told = append(r.told, fmt.Sprint("answered in ", took))
}

func (r *rig) Detour(_, relay wire.Addr) {
	r.told = append(r.told, fmt.Sprint("bulk via ", hostOf(relay)))
}

func (r *rig) Relay(_, _ wire.Addr, open bool) {
	r.told = append(r.told, fmt.Sprint("circuit ", open))
}

func (r *rig) SendTo(m *wire.Message, hop wire.Addr) {
	var d datagram
	d.CopyFrom(m)
	if m.Flags.Has(wire.Detoured) {
		d.via = hostOf(hop)
	} else if hop != m.Destination {
		r.Fatalf("%v went to a relay without the flag", m.Type)
	}
	r.sent = append(r.sent, d)
}

func (r *rig) run(d time.Duration) {
	end := r.env.Now + d
	for at, ok := r.env.Deadline(); ok && at <= end; at, ok = r.env.Deadline() {
		r.env.Now = max(r.env.Now, at)
		if timer := r.env.Expired(); timer != nil {
			timer.Fire()
		}
	}
	r.env.Now = end
}

// step lets just over one gap pass.
func (r *rig) step() { r.run(gap + 2*time.Millisecond) }

func message(kind wire.Type, from, to wire.Addr) *wire.Message {
	return &wire.Message{Type: kind, MessageID: 7, Initiator: from, Sender: from, Destination: to}
}

func (r *rig) send(kind wire.Type) { r.paths.Send(message(kind, self.addr(), peer.addr())) }

func (r *rig) receive(kind wire.Type, flags wire.Flags, via host) bool {
	m := message(kind, peer.addr(), self.addr())
	m.Flags = flags
	return r.paths.Receive(m, via.addr())
}

// lastPing returns the latest ping that went by a path.
func (r *rig) lastPing(via host) datagram {
	r.Helper()
	for _, d := range slices.Backward(r.sent) {
		if d.Type == wire.Ping && d.via == via {
			return d
		}
	}
	r.Fatalf("no ping went via %d", via)
	return datagram{}
}

func pongTo(ping datagram) *wire.Message {
	m := message(wire.Pong, ping.Destination, ping.Sender)
	m.MessageID = ping.MessageID
	return m
}

func (r *rig) pong(via host) { r.paths.Receive(pongTo(r.lastPing(via)), via.addr()) }

// detoured returns a rig that has just begun to send to peer via 3.
func detoured(t *testing.T) *rig {
	r := newRig(t)
	r.paths.Search(peer.addr())
	r.pong(3)
	return r.afresh()
}

func (r *rig) afresh() *rig {
	r.judged, r.told = len(r.sent), nil
	return r
}

// wantSent checks all that was sent since its last call, as in "ping, ping! via 3".
// The mark stands for the retried flag.
func (r *rig) wantSent(wanted string) {
	r.Helper()
	var got []string
	for _, d := range r.sent[r.judged:] {
		text := d.Type.String()
		if d.Flags.Has(wire.Retried) {
			text += "!"
		}
		if d.via != straight {
			text += fmt.Sprint(" via ", d.via)
		}
		got = append(got, text)
	}
	r.judged = len(r.sent)
	want(r, "sent", strings.Join(got, ", "), wanted)
}

func (r *rig) wantTold(wanted string) {
	r.Helper()
	want(r, "told", strings.Join(r.told, ", "), wanted)
	r.told = nil
}

func (r *rig) wantRelay(wanted host) {
	r.Helper()
	var detours []detour.Detour
	if wanted != straight {
		detours = append(detours, detour.Detour{Peer: peer.addr(), Relay: wanted.addr()})
	}
	if got := r.paths.Detours(); !slices.Equal(got, detours) {
		r.Fatalf("detours: got %v, want %v", got, detours)
	}
}

func (r *rig) wantDrops(reason machine.Reason, count uint64) {
	r.Helper()
	want(r, "drops as "+reason.String(), r.env.Drops.Count(reason), count)
}

func want[T comparable](r *rig, what string, got, wanted T) {
	r.Helper()
	if got != wanted {
		r.Fatalf("%s: got %v, want %v", what, got, wanted)
	}
}
