package reach_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// dialOfClient returns the client's dial as it comes from sender.
func dialOfClient(sender spot, flags wire.Flags, size int) *wire.Message {
	m := &wire.Message{Type: wire.Dial, Flags: flags, MessageID: 7, ID: client.id(), Initiator: client.addr(), Sender: sender.addr(), Destination: trueAddress}
	m.Pad(size)
	return m
}

// currentPeers is an outbox whose peers all speak every type.
type currentPeers struct{ *world }

func (w currentPeers) Send(m *wire.Message) {
	if !chord.IsProbe(m) {
		w.world.Send(m)
		return
	}
	for _, answer := range w.answers(m) {
		answer.Flags |= wire.Current
		w.env.After(&machine.Timer{Do: func() { w.node.Handle(answer) }}, w.roundTrip(spotOf(answer.Sender)))
	}
}

func TestOnlyAPaddedDialDrawsNamesAndDialBacks(t *testing.T) {
	w := usualWorld(t)
	w.env.Outbox = currentPeers{w}
	w.settle()
	for name, tt := range map[string]struct {
		dial                          *wire.Message
		answers, dialBacks, forwarded int
		names                         bool
	}{
		"short":           {dialOfClient(client, wire.DialBack, 0), 1, 0, 0, false},
		"padded":          {dialOfClient(client, 0, 320), 1, 0, 0, true},
		"for a dial-back": {dialOfClient(client, wire.DialBack, 320), 1, 1, 2, true},
		"forwarded":       {dialOfClient(20, wire.DialBack, 320), 0, 1, 0, false},
	} {
		w.afresh().sidePort = nil
		w.node.Handle(tt.dial)
		answers := w.sentOfType(wire.Observed)
		want(w, name+": answers", len(answers), tt.answers)
		want(w, name+": dial-backs", len(w.sidePort), tt.dialBacks)
		want(w, name+": forwarded", len(w.sentOfType(wire.Dial)), tt.forwarded)
		want(w, name+": names", len(answers) > 0 && len(answers[0].Successors) > 0, tt.names)
		for _, m := range append(answers, w.sidePort...) {
			want(w, name+": to and about", [2]wire.Addr{m.Destination, m.Found}, [2]wire.Addr{client.addr(), client.addr()})
		}
	}
}

func TestOnlyASurvivorThatHasTriedEverybodyFoundsARingForANewcomer(t *testing.T) {
	newcomer := func() *wire.Message { return dialOfClient(client, wire.Newcomer, 320) }
	w := newWorld(t, 20)
	w.silent[20] = true
	w.start(20).run(10 * time.Second)
	w.wantDrop(newcomer(), machine.NotMember)

	for _, leaves := range []bool{false, true} {
		w = newWorld(t, 20).settle()
		w.findDead(20)
		w.wantDrop(newcomer(), machine.NotMember)
		w.run(10 * time.Second)
		w.wantDrop(dialOfClient(client, 0, 320), machine.NotMember)
		if leaves {
			w.startLeaving()
		}
		w.node.Handle(newcomer())
		want(w, "a member", w.node.State() == chord.Member, !leaves)
	}
}

// wantSurvivorTakesNewcomer has the last member of a ring, which is behind a NAT, serve as a seed.
func wantSurvivorTakesNewcomer(t *testing.T, nat simnet.NAT) {
	n := sim.NewNetwork(1, simnet.Fixed(time.Millisecond))
	seed, survivor, newcomer := n.NewHost(), n.NewHost(), n.NewHost()
	survivor.NAT = nat
	seed.Start()
	survivor.Start(seed)
	wantRing := func() {
		t.Helper()
		if _, ok := n.RunUntil(time.Minute, func() bool { return n.CheckRing() == nil }); !ok {
			t.Fatal(n.CheckRing())
		}
	}
	wantRing()
	seed.Crash()
	n.Run(time.Minute)
	newcomer.Start(survivor)
	wantRing()
}

func TestASurvivorAndANewcomerFormARing(t *testing.T) { wantSurvivorTakesNewcomer(t, simnet.NoNAT) }

// routes is a host that has one address for each family, or none.
type routes struct {
	*world
	v4, v6 wire.Addr
}

func (r routes) Source(peer netip.AddrPort) netip.AddrPort {
	if peer.Addr().Is4() {
		return r.v4.Endpoint
	}
	return r.v6.Endpoint
}

func TestANodeThatNobodyAnswersTakesTheHostsAddressesInTurn(t *testing.T) {
	v4, v6, none := addrAt("192.0.2.77:7730"), addrAt("[2001:db8::77]:7730"), wire.Addr{}
	seeds := []wire.Addr{spot(20).addr(), spot(30).addr(), addrAt("[2001:db8::1]:7730"), addrAt("[2001:db8::2]:7730")}
	for name, tt := range map[string]struct {
		v4, v6            wire.Addr
		ip, founder, full bool
		want              []wire.Addr
	}{
		"both families": {v4: v4, v6: v6, want: []wire.Addr{v4, v6, v4, v6}},
		"only IPv6":     {v6: v6, want: []wire.Addr{v6, v6, v6, v6}},
		"no route":      {},
		"a set ip":      {v4: v4, ip: true},
		"a founder":     {v4: v4, founder: true},
		"a full ring":   {v4: v4, full: true},
	} {
		w := newWorld(t)
		w.cfg.Role, w.env.Interfaces = config.RoleClient, routes{w, tt.v4, tt.v6}
		if !tt.ip {
			w.cfg.IP = netip.Addr{}
		}
		if tt.founder {
			w.start(10)
		} else {
			w.start(20)
		}
		w.node.SetSeeds(seeds)
		for round, addr := range slices.Concat(tt.want, []wire.Addr{none, none, none, none})[:4] {
			if addr == none {
				addr = trueAddress
			}
			w.reach.FoundNoHome(round, nil, tt.full)
			want(w, name, w.env.Self, addr)
		}
	}
}

func TestAJoinerThatNobodyAnswersTakesTheHostsAddressAfterOneRound(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll)
	w.silent[20], w.local = true, trueAddress.Endpoint
	w.start(20)
	w.until("a round has failed", func() bool { return w.saw(chord.JoinFailed) })
	want(w.world, "address", w.env.Self.Endpoint, w.local)
	want(w.world, "a newcomer", w.sent[0].Flags.Has(wire.Newcomer), true)
}

func TestAClientRemembersItsHomesAndLearnsWhyADialIsRefused(t *testing.T) {
	w := newWorld(t, 20)
	w.cfg.Role = config.RoleClient
	w.start(20).reach.SetHome(wire.Addr{})
	want(w, "never served", w.node.NeverServed(), true)
	w.reach.SetHome(spot(30).addr())
	wantSpots(w, "worth remembering", spotsOf(w.node.WorthRemembering()), 30)
	w.reach.Dial(spot(20).addr(), func(chord.Answer) {})
	w.node.Handle(response(wire.Misaddressed, 21, w.sent[0]))
	want(w, "calls itself", w.node.Problem().CallsItself, spot(21).addr())
}

func TestAClientAsksItsHomeWhatAMemberAsksTheRing(t *testing.T) {
	n := sim.NewNetwork(1, simnet.Fixed(time.Millisecond))
	members, err := n.Form(2)
	h := n.NewHost()
	h.Config.Role = config.RoleClient
	h.Start(members[0])
	n.RunUntil(time.Minute, h.Served)
	var owner, predecessor wire.Addr
	h.Do(func() {
		h.Handler.Chord.Lookup(members[1].Addr.ID, func(a chord.Answer) { owner = a.Found })
		h.Handler.Chord.Neighbours(h.Addr, func(a chord.Answer) { predecessor = a.Found })
	})
	n.Run(time.Second)
	if err != nil || owner != members[1].Addr || !predecessor.IsZero() {
		t.Errorf("the owner is %v and the client's predecessor %v: %v", owner, predecessor, err)
	}
}

func TestAClosedNetworkMixesScopesAndAnOpenOneDoesNot(t *testing.T) {
	for _, closed := range []bool{false, true} {
		w := usualWorld(t)
		w.env.Closed = closed
		w.settle()
		private := wire.Addr{ID: spot(5).id(), Endpoint: behindNAT.Endpoint}
		w.node.Handle(&wire.Message{Type: wire.Notify, Initiator: private, Sender: private, Destination: trueAddress, Found: trueAddress})
		want(w, "probed", slices.Contains(destinations(w.sent), 5), closed)
	}
}

func TestASurvivorBehindOneToOneNATKeepsItsPublicAddress(t *testing.T) {
	wantSurvivorTakesNewcomer(t, simnet.OneToOne)
}

func TestPrivateSeedsGiveWayToAPublicRingHoweverManyTheyAre(t *testing.T) {
	for _, privateSeeds := range []int{1, 2} {
		n := sim.NewNetwork(1, simnet.Fixed(time.Millisecond))
		for _, ip := range []string{"192.0.2.1", "10.0.0.1", "10.0.0.2", "10.0.0.3", "192.0.2.2", "192.0.2.3"} {
			n.NewHostAt(addrAt(ip + ":7730"))
		}
		for _, h := range n.Hosts() {
			h.Start(n.Hosts()[:1+privateSeeds]...)
		}
		n.Run(5 * time.Minute)
		for _, h := range n.Hosts() {
			if private := h.Addr.Endpoint.Addr().IsPrivate(); h.Served() != private || h.Member() == private {
				t.Errorf("with %d private seeds, %v is in the state %v", privateSeeds, h.Addr, h.Handler.Chord.State())
			}
		}
	}
}
