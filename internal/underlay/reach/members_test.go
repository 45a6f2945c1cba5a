package reach_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/reach"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var (
	// trueAddress is where honest members see the node, and forgedAddress where a liar says that it does.
	trueAddress, forgedAddress = ringtest.Spot(10).Addr(), ringtest.Spot(11).Addr()
	behindNAT                  = addrAt("192.168.0.2:7730")
)

func addrAt(endpoint string) wire.Addr { return wire.NewAddr(netip.MustParseAddrPort(endpoint)) }

// A dialFilter says which dial-backs get through to the node.
type dialFilter int

const (
	admitsAll dialFilter = iota
	admitsDialledIPs
	admitsNone
)

// A scriptedMember answers dials. The first two of those that it names dial back too.
type scriptedMember struct {
	sees  wire.Addr
	names []wire.Addr
}

// A dialWorld is a world whose node has no ip, and whose answering members know of dials.
// Its other peers speak only types 1 to 7.
type dialWorld struct {
	*ringtest.World
	answering map[wire.Addr]*scriptedMember
	filter    dialFilter
	dialled   []wire.Addr
}

func newDialWorld(t *testing.T, local wire.Addr, filter dialFilter) *dialWorld {
	w := &dialWorld{World: ringtest.NewWorld(t, 10, 20, 30, 40), answering: map[wire.Addr]*scriptedMember{}, filter: filter}
	w.Cfg.IP, w.Local, w.Env.Self, w.Env.Outbox = netip.Addr{}, local.Endpoint, local, w
	return w
}

// memberAt has a member say that it sees the node at an address.
func (w *dialWorld) memberAt(s ringtest.Spot, sees wire.Addr, names ...ringtest.Spot) *scriptedMember {
	v := &scriptedMember{sees: sees}
	for _, named := range names {
		v.names = append(v.names, named.Addr())
	}
	w.answering[s.Addr()] = v
	return v
}

// honestRing has each member see the node at an address, and name the others.
func (w *dialWorld) honestRing(sees wire.Addr, members ...ringtest.Spot) *dialWorld {
	for i, s := range members {
		w.memberAt(s, sees, slices.Concat(members[:i], members[i+1:])...)
	}
	return w
}

func (w *dialWorld) Send(m *wire.Message) {
	v, asksBack := w.answering[m.Destination], m.Flags.Has(wire.DialBack)
	if m.Type == wire.Dial || m.Type == wire.Join && asksBack {
		w.dialled = append(w.dialled, m.Destination)
	}
	if v == nil || w.Silent[ringtest.SpotOf(m.Destination)] || m.Type != wire.Dial && !asksBack {
		w.World.Send(m)
		return
	}
	answer := func(from wire.Addr, flags wire.Flags, names []wire.Addr) {
		reply := &wire.Message{
			Type: wire.Observed, Flags: flags, MessageID: m.MessageID,
			Initiator: from, Sender: from, Destination: m.Sender, Found: v.sees, Successors: slices.Clone(names),
		}
		w.Env.After(&machine.Timer{Do: func() { w.Node.Handle(reply) }}, w.RoundTrip(ringtest.SpotOf(from)))
	}
	answer(m.Destination, 0, v.names)
	for _, from := range append([]wire.Addr{m.Destination}, v.names[:min(len(v.names), 2)]...) {
		admitted := w.filter == admitsAll || w.filter == admitsDialledIPs && slices.Contains(w.dialled, from)
		if asksBack && admitted && w.answering[from] != nil && !w.Silent[ringtest.SpotOf(from)] {
			answer(from, wire.DialBack, nil)
		}
	}
}

func (w *dialWorld) untilState(state chord.State) {
	w.Helper()
	w.Until("the node has the state", func() bool { return w.Node.State() == state })
}

// servedBy runs until the node is a client, and gives it a home.
func (w *dialWorld) servedBy(home ringtest.Spot) {
	w.Helper()
	w.untilState(chord.Client)
	w.Reach.SetHome(home.Addr())
	w.dialled = nil
	w.Afresh()
}

// wantClientFor checks that the node stays a client for so long, and why.
func (w *dialWorld) wantClientFor(d time.Duration, bar reach.Bar) {
	w.Helper()
	w.untilState(chord.Client)
	w.Afresh().RunFor(d)
	ringtest.Want(w.World, "a change of state", w.Saw(chord.StateChanged), false)
	ringtest.Want(w.World, "bar", w.Reach.Bar(), bar)
}

func (w *dialWorld) wantMemberAt(addr wire.Addr) {
	w.Helper()
	w.untilState(chord.Member)
	ringtest.Want(w.World, "address", w.Env.Self, addr)
}

func (w *dialWorld) wantNeverAt(addr wire.Addr) {
	w.Helper()
	w.RunFor(time.Minute)
	ringtest.Want(w.World, "took the address", slices.Contains(w.Events, chord.Event{Kind: chord.AddressChanged, Peer: addr}), false)
}
