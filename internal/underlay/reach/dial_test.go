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
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// dialOfClient returns the client's dial as it comes from sender.
func dialOfClient(sender ringtest.Spot, flags wire.Flags, size int) *wire.Message {
	m := &wire.Message{Type: wire.Dial, Flags: flags, MessageID: 7, ID: ringtest.Client.ID(), Initiator: ringtest.Client.Addr(), Sender: sender.Addr(), Destination: trueAddress}
	m.Pad(size)
	return m
}

// currentPeers is an outbox whose peers all speak every type.
type currentPeers struct{ *ringtest.World }

func (w currentPeers) Send(m *wire.Message) {
	if !chord.IsProbe(m) {
		w.World.Send(m)
		return
	}
	for _, answer := range w.Answers(m) {
		answer.Flags |= wire.Current
		w.Env.After(&machine.Timer{Do: func() { w.Node.Handle(answer) }}, w.RoundTrip(ringtest.SpotOf(answer.Sender)))
	}
}

func TestOnlyAPaddedDialDrawsNamesAndDialBacks(t *testing.T) {
	w := ringtest.UsualWorld(t)
	w.Env.Outbox = currentPeers{w}
	w.Settle()
	for name, tt := range map[string]struct {
		dial                          *wire.Message
		answers, dialBacks, forwarded int
		names                         bool
	}{
		"short":           {dialOfClient(ringtest.Client, wire.DialBack, 0), 1, 0, 0, false},
		"padded":          {dialOfClient(ringtest.Client, 0, 320), 1, 0, 0, true},
		"for a dial-back": {dialOfClient(ringtest.Client, wire.DialBack, 320), 1, 1, 2, true},
		"forwarded":       {dialOfClient(20, wire.DialBack, 320), 0, 1, 0, false},
	} {
		w.Afresh().SidePort = nil
		w.Node.Handle(tt.dial)
		answers := w.SentOfType(wire.Observed)
		ringtest.Want(w, name+": answers", len(answers), tt.answers)
		ringtest.Want(w, name+": dial-backs", len(w.SidePort), tt.dialBacks)
		ringtest.Want(w, name+": forwarded", len(w.SentOfType(wire.Dial)), tt.forwarded)
		ringtest.Want(w, name+": names", len(answers) > 0 && len(answers[0].Successors) > 0, tt.names)
		for _, m := range append(answers, w.SidePort...) {
			ringtest.Want(w, name+": to and about", [2]wire.Addr{m.Destination, m.Found}, [2]wire.Addr{ringtest.Client.Addr(), ringtest.Client.Addr()})
		}
	}
}

func TestOnlyASurvivorThatHasTriedEverybodyFoundsARingForANewcomer(t *testing.T) {
	newcomer := func() *wire.Message { return dialOfClient(ringtest.Client, wire.Newcomer, 320) }
	w := ringtest.NewWorld(t, 10, 20)
	w.Silent[20] = true
	w.Start(20).RunFor(10 * time.Second)
	w.WantDrop(newcomer(), machine.NotMember)

	for _, leaves := range []bool{false, true} {
		w = ringtest.NewWorld(t, 10, 20).Settle()
		w.FindDead(20)
		w.WantDrop(newcomer(), machine.NotMember)
		w.RunFor(10 * time.Second)
		w.WantDrop(dialOfClient(ringtest.Client, 0, 320), machine.NotMember)
		if leaves {
			w.StartLeaving()
		}
		w.Node.Handle(newcomer())
		ringtest.Want(w, "a member", w.Node.State() == chord.Member, !leaves)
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
	*ringtest.World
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
	seeds := []wire.Addr{ringtest.Spot(20).Addr(), ringtest.Spot(30).Addr(), addrAt("[2001:db8::1]:7730"), addrAt("[2001:db8::2]:7730")}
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
		w := ringtest.NewWorld(t, 10)
		w.Cfg.Role, w.Env.Interfaces = config.RoleClient, routes{w, tt.v4, tt.v6}
		if !tt.ip {
			w.Cfg.IP = netip.Addr{}
		}
		if tt.founder {
			w.Start(10)
		} else {
			w.Start(20)
		}
		w.Node.SetSeeds(seeds)
		for round, addr := range slices.Concat(tt.want, []wire.Addr{none, none, none, none})[:4] {
			if addr == none {
				addr = trueAddress
			}
			w.Reach.FoundNoHome(round, nil, tt.full)
			ringtest.Want(w, name, w.Env.Self, addr)
		}
	}
}

func TestAJoinerThatNobodyAnswersTakesTheHostsAddressAfterOneRound(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll)
	w.Silent[20], w.Local = true, trueAddress.Endpoint
	w.Start(20)
	w.Until("a round has failed", func() bool { return w.Saw(chord.JoinFailed) })
	ringtest.Want(w.World, "address", w.Env.Self.Endpoint, w.Local)
	ringtest.Want(w.World, "a newcomer", w.Sent[0].Flags.Has(wire.Newcomer), true)
}

func TestAClientRemembersItsHomesAndLearnsWhyADialIsRefused(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 20)
	w.Cfg.Role = config.RoleClient
	w.Start(20).Reach.SetHome(wire.Addr{})
	ringtest.Want(w, "never served", w.Node.NeverServed(), true)
	w.Reach.SetHome(ringtest.Spot(30).Addr())
	ringtest.WantSpots(w, "worth remembering", ringtest.SpotsOf(w.Node.WorthRemembering()), 30)
	w.Reach.Dial(ringtest.Spot(20).Addr(), func(chord.Answer) {})
	w.Node.Handle(ringtest.Response(wire.Misaddressed, 21, w.Sent[0]))
	ringtest.Want(w, "calls itself", w.Node.Problem().CallsItself, ringtest.Spot(21).Addr())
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
		w := ringtest.UsualWorld(t)
		w.Env.Closed = closed
		w.Settle()
		private := wire.Addr{ID: ringtest.Spot(5).ID(), Endpoint: behindNAT.Endpoint}
		w.Node.Handle(&wire.Message{Type: wire.Notify, Initiator: private, Sender: private, Destination: trueAddress, Found: trueAddress})
		ringtest.Want(w, "probed", slices.Contains(ringtest.Destinations(w.Sent), 5), closed)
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
