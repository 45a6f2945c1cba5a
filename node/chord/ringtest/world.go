package ringtest

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/reach"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Spot is one of 256 evenly spaced ids, and the node that has that id.
type Spot uint8

// No node stands at Nobody, so it can stand for the zero address. The Client
// sends requests but is in no ring.
const (
	Nobody Spot = 0
	Client Spot = 222
)

// ID returns the spot's place on the ring.
func (s Spot) ID() ring.ID { return ring.FromBytes([ring.Size]byte{byte(s)}) }

// Addr returns the address of the node at the spot.
func (s Spot) Addr() wire.Addr {
	ip := netip.AddrFrom4([4]byte{192, 0, 2, byte(s)})
	return wire.Addr{ID: s.ID(), Endpoint: netip.AddrPortFrom(ip, wire.DefaultPort)}
}

// SpotOf returns the spot of an address.
func SpotOf(addr wire.Addr) Spot { return Spot(addr.ID.Bytes()[0]) }

// testConfig is the configuration of every scenario. They expect the
// specification's routing, and a list short enough to leave work for fingers.
func testConfig() config.Config {
	cfg := config.Default()
	cfg.Routing.Successors = 3
	cfg.Routing.Mode = config.Enecuum
	cfg.IP = netip.MustParseAddr("192.0.2.1") // any, so that the node keeps its chosen id
	return cfg
}

// A World is one real node among scripted peers, in virtual time.
type World struct {
	*testing.T
	peers
	Cfg    config.Config // may be changed until start
	Env    machine.Env
	Self   Spot
	Node   *chord.Node
	Reach  *reach.Reach
	Sent   []*wire.Message
	Events []chord.Event
	lastID uint64
	// searched and checked are the peers whose paths the node has doubted.
	searched, checked []Spot
	// SidePort is what it has sent from there.
	SidePort []*wire.Message
	// Local is the address of its host.
	Local netip.AddrPort
}

// NewWorld returns a world whose node has yet to start.
func NewWorld(t *testing.T, self Spot, others ...Spot) *World {
	w := &World{T: t, peers: newPeers(append(others, self)), Cfg: testConfig(), Self: self}
	w.Env.Outbox = w
	w.Env.Self = self.Addr()
	w.Env.Room = wire.MaxDatagram - 1
	w.Env.Interfaces = w
	w.Local = self.Addr().Endpoint
	w.Env.Rand = rand.New(rand.NewPCG(1, 2))
	return w
}

// UsualWorld is the ring of most scenarios. Once settled, node 10 has
//
//	predecessor  250
//	successors   20 30 40
//	fingers      20 30 50 80 150
func UsualWorld(t *testing.T) *World {
	return NewWorld(t, 10, 20, 30, 40, 50, 80, 150, 200, 250)
}

// Start creates the node, and lets no time pass.
func (w *World) Start(seeds ...Spot) *World {
	var addrs []wire.Addr
	for _, s := range seeds {
		addrs = append(addrs, s.Addr())
		w.Cfg.Seeds = append(w.Cfg.Seeds, s.Addr().String())
	}
	w.Node = chord.New(&w.Env, &w.Cfg, w)
	w.Reach = reach.New(&w.Env, &w.Cfg, w.Node)
	w.Node.SetReach(w.Reach)
	w.Node.Subscribe(func(e chord.Event) { w.Events = append(w.Events, e) })
	w.Node.SetSeeds(addrs)
	w.Node.Create()
	return w
}

// Join starts the node and returns as soon as it is a member.
func (w *World) Join(seeds ...Spot) *World {
	w.Helper()
	w.Start(seeds...)
	w.Until("the node is a member", func() bool { return w.Node.State() == chord.Member })
	return w
}

// Settle joins through the predecessor, lets the tables fill, and forgets the
// messages and events so far.
func (w *World) Settle() *World {
	w.Helper()
	w.Join(w.Before(w.Self.ID()))
	w.RunFor(20 * time.Second)
	w.Sent = nil
	w.Events = nil
	return w
}

// Send records a message of the node's and shows it to the peers.
func (w *World) Send(m *wire.Message) {
	kept := new(wire.Message)
	kept.CopyFrom(m)
	w.Sent = append(w.Sent, kept)
	for _, answer := range w.Answers(kept) {
		if w.Departing[SpotOf(answer.Sender)] {
			answer.Flags |= wire.Leaving
		}
		deliver := &machine.Timer{Do: func() {
			w.Node.Handle(answer)
			clear(answer.Successors) // the inlet uses each message again
		}}
		w.Env.After(deliver, w.RoundTrip(SpotOf(kept.Destination)))
	}
}

// Search implements chord.Paths.
func (w *World) Search(peer wire.Addr) { w.searched = append(w.searched, SpotOf(peer)) }

// Check implements chord.Paths.
func (w *World) Check(peer wire.Addr) { w.checked = append(w.checked, SpotOf(peer)) }

// Source implements machine.Interfaces.
func (w *World) Source(netip.AddrPort) netip.AddrPort { return w.Local }

// SendFromSidePort implements machine.Interfaces.
func (w *World) SendFromSidePort(m *wire.Message) {
	kept := new(wire.Message)
	kept.CopyFrom(m)
	w.SidePort = append(w.SidePort, kept)
}

// step fires the next timer, unless there is none up to end.
func (w *World) step(end time.Duration) bool {
	at, ok := w.Env.Deadline()
	if !ok || at > end {
		return false
	}
	w.Env.Now = max(w.Env.Now, at)
	if timer := w.Env.Expired(); timer != nil {
		timer.Fire()
	}
	return true
}

// RunFor lets d pass.
func (w *World) RunFor(d time.Duration) {
	end := w.Env.Now + d
	for more := true; more; {
		more = w.step(end)
	}
	w.Env.Now = end
}

// Until runs up to the first moment at which a claim holds.
func (w *World) Until(claim string, holds func() bool) {
	w.Helper()
	for end := w.Env.Now + time.Minute; !holds(); {
		if !w.step(end) {
			w.Fatalf("still false after a minute: %s", claim)
		}
	}
}

// UntilLost runs until the node judges a peer dead.
func (w *World) UntilLost(s Spot) {
	w.Helper()
	lost := chord.Event{Kind: chord.PeerLost, Peer: s.Addr()}
	w.Until("the peer is lost", func() bool { return slices.Contains(w.Events, lost) })
}

// Saw reports whether the node has published an event of some kind.
func (w *World) Saw(kind chord.EventKind) bool {
	return slices.ContainsFunc(w.Events, func(e chord.Event) bool { return e.Kind == kind })
}

// OneExchange is time for one round trip to a peer, but not for two.
const OneExchange = 15 * time.Millisecond

// Afresh forgets the messages and events so far.
func (w *World) Afresh() *World {
	w.Sent = nil
	w.Events = nil
	return w
}

// StabilizeOnce has the node stabilize, and hear its successor's answer.
func (w *World) StabilizeOnce() {
	w.Node.Stabilize()
	w.RunFor(OneExchange)
}

// SeeOff makes a peer leave, and runs until the node has it from the peer itself.
func (w *World) SeeOff(s Spot) {
	w.Helper()
	w.Departing[s] = true
	answers := w.ChallengeOf(s)
	w.Until("the leaver has answered", func() bool { return len(*answers) > 0 })
}

// FindDead silences a peer that the ring still lists, and runs until it is lost.
func (w *World) FindDead(s Spot) {
	w.Helper()
	w.Silent[s] = true
	w.NeighboursOf(s)
	w.UntilLost(s)
}

// StartLeaving has the node begin to leave.
func (w *World) StartLeaving() { w.Node.Leave(func() {}) }
