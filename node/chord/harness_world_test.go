package chord_test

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

// A spot is one of 256 evenly spaced ids, and the node that has that id.
type spot uint8

// No node stands at nobody, so it can stand for the zero address. The client
// sends requests but is in no ring.
const (
	nobody spot = 0
	client spot = 222
)

func (s spot) id() ring.ID { return ring.FromBytes([ring.Size]byte{byte(s)}) }

func (s spot) addr() wire.Addr {
	ip := netip.AddrFrom4([4]byte{192, 0, 2, byte(s)})
	return wire.Addr{ID: s.id(), Endpoint: netip.AddrPortFrom(ip, wire.DefaultPort)}
}

func spotOf(addr wire.Addr) spot { return spot(addr.ID.Bytes()[0]) }

// testConfig is the configuration of every scenario. They expect the
// specification's routing, and a list short enough to leave work for fingers.
func testConfig() config.Config {
	cfg := config.Default()
	cfg.Routing.Successors, cfg.Routing.Mode = 3, config.Enecuum
	cfg.IP = netip.MustParseAddr("192.0.2.1") // any, so that the node keeps its chosen id
	return cfg
}

// A world is one real node among scripted peers, in virtual time.
type world struct {
	*testing.T
	peers
	cfg    config.Config // may be changed until start
	env    machine.Env
	self   spot
	node   *chord.Node
	reach  *reach.Reach
	sent   []*wire.Message
	events []chord.Event
	lastID uint64
	// searched and checked are the peers whose paths the node has doubted.
	searched, checked []spot
	// sidePort is what it has sent from there.
	sidePort []*wire.Message
	// local is the address of its host.
	local netip.AddrPort
}

// newWorld returns a world whose node has yet to start.
func newWorld(t *testing.T, self spot, others ...spot) *world {
	w := &world{T: t, peers: newPeers(append(others, self)), cfg: testConfig(), self: self}
	w.env.Outbox, w.env.Self, w.env.Room = w, self.addr(), wire.MaxDatagram-1
	w.env.Interfaces, w.local = w, self.addr().Endpoint
	w.env.Rand = rand.New(rand.NewPCG(1, 2))
	return w
}

// usualWorld is the ring of most scenarios. Once settled, node 10 has
//
//	predecessor  250
//	successors   20 30 40
//	fingers      20 30 50 80 150
func usualWorld(t *testing.T) *world {
	return newWorld(t, 10, 20, 30, 40, 50, 80, 150, 200, 250)
}

func (w *world) start(seeds ...spot) *world {
	var addrs []wire.Addr
	for _, s := range seeds {
		addrs = append(addrs, s.addr())
		w.cfg.Seeds = append(w.cfg.Seeds, s.addr().String())
	}
	w.node = chord.New(&w.env, &w.cfg, w)
	w.reach = reach.New(&w.env, &w.cfg, w.node)
	w.node.SetReach(w.reach)
	w.node.Subscribe(func(e chord.Event) { w.events = append(w.events, e) })
	w.node.SetSeeds(addrs)
	w.node.Create()
	return w
}

// join starts the node and returns as soon as it is a member.
func (w *world) join(seeds ...spot) *world {
	w.Helper()
	w.start(seeds...)
	w.until("the node is a member", func() bool { return w.node.State() == chord.Member })
	return w
}

// settle joins through the predecessor, lets the tables fill, and forgets the
// messages and events so far.
func (w *world) settle() *world {
	w.Helper()
	w.join(w.before(w.self.id()))
	w.run(20 * time.Second)
	w.sent, w.events = nil, nil
	return w
}

// Send records a message of the node's and shows it to the peers.
func (w *world) Send(m *wire.Message) {
	kept := new(wire.Message)
	kept.CopyFrom(m)
	w.sent = append(w.sent, kept)
	for _, answer := range w.answers(kept) {
		if w.departing[spotOf(answer.Sender)] {
			answer.Flags |= wire.Leaving
		}
		deliver := &machine.Timer{Do: func() {
			w.node.Handle(answer)
			clear(answer.Successors) // the inlet uses each message again
		}}
		w.env.After(deliver, w.roundTrip(spotOf(kept.Destination)))
	}
}

func (w *world) Search(peer wire.Addr)                { w.searched = append(w.searched, spotOf(peer)) }
func (w *world) Check(peer wire.Addr)                 { w.checked = append(w.checked, spotOf(peer)) }
func (w *world) Source(netip.AddrPort) netip.AddrPort { return w.local }

func (w *world) SendFromSidePort(m *wire.Message) {
	kept := new(wire.Message)
	kept.CopyFrom(m)
	w.sidePort = append(w.sidePort, kept)
}

// step fires the next timer, unless there is none up to end.
func (w *world) step(end time.Duration) bool {
	at, ok := w.env.Deadline()
	if !ok || at > end {
		return false
	}
	w.env.Now = max(w.env.Now, at)
	if timer := w.env.Expired(); timer != nil {
		timer.Fire()
	}
	return true
}

func (w *world) run(d time.Duration) {
	end := w.env.Now + d
	for more := true; more; {
		more = w.step(end)
	}
	w.env.Now = end
}

// until runs up to the first moment at which a claim holds.
func (w *world) until(claim string, holds func() bool) {
	w.Helper()
	for end := w.env.Now + time.Minute; !holds(); {
		if !w.step(end) {
			w.Fatalf("still false after a minute: %s", claim)
		}
	}
}

// untilLost runs until the node judges a peer dead.
func (w *world) untilLost(s spot) {
	w.Helper()
	lost := chord.Event{Kind: chord.PeerLost, Peer: s.addr()}
	w.until("the peer is lost", func() bool { return slices.Contains(w.events, lost) })
}

func (w *world) saw(kind chord.EventKind) bool {
	return slices.ContainsFunc(w.events, func(e chord.Event) bool { return e.Kind == kind })
}

// oneExchange is time for one round trip to a peer, but not for two.
const oneExchange = 15 * time.Millisecond

// afresh forgets the messages and events so far.
func (w *world) afresh() *world {
	w.sent, w.events = nil, nil
	return w
}

// stabilizeOnce has the node stabilize, and hear its successor's answer.
func (w *world) stabilizeOnce() {
	w.node.Stabilize()
	w.run(oneExchange)
}

// seeOff makes a peer leave, and runs until the node has it from the peer itself.
func (w *world) seeOff(s spot) {
	w.Helper()
	w.departing[s] = true
	answers := w.challengeOf(s)
	w.until("the leaver has answered", func() bool { return len(*answers) > 0 })
}

// findDead silences a peer that the ring still lists, and runs until it is lost.
func (w *world) findDead(s spot) {
	w.Helper()
	w.silent[s] = true
	w.neighboursOf(s)
	w.untilLost(s)
}

func (w *world) startLeaving() { w.node.Leave(func() {}) }
