package reach_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/reach"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestAHostAtItsOwnAddressJoinsOnOneDialBack(t *testing.T) {
	for _, filter := range []dialFilter{admitsAll, admitsDialledIPs} {
		w := newDialWorld(t, trueAddress, filter).honestRing(trueAddress, 20, 30)
		w.start(20)
		w.run(4 * oneExchange)
		want(w.world, "state", w.node.State(), chord.Member)
		want(w.world, "dials", len(w.dialled), 1)
		want(w.world, "a change of address", w.saw(chord.AddressChanged), false)
	}
}

func TestAHostThatOnlyStrangersDialBackJoins(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsNone)
	w.silent[20] = true
	w.start(20)
	id := w.sentOfType(wire.Join)[0].MessageID
	w.silent[20] = false
	w.node.Handle(observedBy(30, id, wire.DialBack))
	w.node.Handle(observedBy(20, id, 0))
	w.run(3 * oneExchange)
	want(w.world, "state", w.node.State(), chord.Member)
}

func observedBy(s spot, id uint64, flags wire.Flags) *wire.Message {
	return &wire.Message{Type: wire.Observed, Flags: flags, MessageID: id, Initiator: s.addr(), Sender: s.addr(), Found: trueAddress}
}

func TestAHostBehindOneToOneNATIsAMemberWhereTheRingSeesIt(t *testing.T) {
	for _, members := range [][]spot{{20}, {20, 30}, {20, 30, 40}} {
		w := newDialWorld(t, behindNAT, admitsAll).honestRing(trueAddress, members...)
		w.start(20)
		w.wantMemberAt(trueAddress)
		want(w.world, "waited out a lone member", w.env.Now > 3*w.cfg.Timeouts.Probe, len(members) == 1)
		want(w.world, "was a client first", w.env.Now > 10*time.Second, false)
	}
}

func TestAHostBehindOneToOneNATJoinsARingThatGrowsDuringItsTest(t *testing.T) {
	for dials := 1; dials <= 4; dials++ {
		w := newDialWorld(t, behindNAT, admitsAll).honestRing(trueAddress, 20)
		w.start(20)
		w.until("it has dialled", func() bool { return len(w.dialled) >= dials })
		w.honestRing(trueAddress, 20, 30).wantMemberAt(trueAddress)
	}
}

func TestAnUnreachableNodeIsAClientWhateverItsIPSays(t *testing.T) {
	mapped := addrAt("192.0.2.10:20001")
	for name, tt := range map[string]struct {
		local, seen wire.Addr
		filter      dialFilter
	}{
		"a firewall":             {trueAddress, trueAddress, admitsNone},
		"masquerading":           {behindNAT, trueAddress, admitsNone},
		"a NAT that knows IPs":   {behindNAT, trueAddress, admitsDialledIPs},
		"a mapping of its own":   {behindNAT, mapped, admitsAll},
		"a mapping and a filter": {behindNAT, mapped, admitsNone},
	} {
		for _, ip := range []netip.Addr{{}, trueAddress.Endpoint.Addr()} {
			t.Run(name, func(t *testing.T) {
				w := newDialWorld(t, tt.local, tt.filter).honestRing(tt.seen, 20, 30)
				w.cfg.IP = ip
				w.start(20)
				w.servedBy(20)
				w.wantClientFor(2*time.Minute, reach.Unreachable)
				want(w.world, "owns its id", w.node.Owns(w.env.Self.ID), false)
			})
		}
	}
}

func TestAClientIsRetestedAtItsHomeAndJoinsOnceItCanBeReached(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20, 30)
	w.start(20)
	w.untilState(chord.Client)
	want(w.world, "ready with no home", w.node.Ready(), false)
	want(w.world, "never served", w.node.NeverServed(), true)
	w.dialled = nil
	w.run(20 * time.Second)
	want(w.world, "dials with no home", len(w.dialled), 0)
	w.servedBy(30)
	want(w.world, "ready with a home", w.node.Ready(), true)
	want(w.world, "never served", w.node.NeverServed(), false)
	w.filter = admitsAll
	w.wantMemberAt(trueAddress)
	want(w.world, "first dialled", w.dialled[0], spot(30).addr())
	want(w.world, "home", w.node.Home(), wire.Addr{})
	want(w.world, "ready as a member", w.node.Ready(), true)
}

func TestADialledIPIsAStrangerAgainOnceItsMappingHasExpired(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsDialledIPs).honestRing(trueAddress, 20, 30)
	w.start(20)
	w.untilState(chord.Client)
	w.run(6 * time.Minute)
	w.filter = admitsAll
	w.reach.SetHome(spot(20).addr())
	w.run(13 * time.Minute)
	want(w.world, "state", w.node.State(), chord.Member)
}

func TestAFormerHomeIsNoStrangerHoweverOftenAnotherIsDialled(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsDialledIPs).honestRing(trueAddress, 20, 30)
	w.start(20)
	w.untilState(chord.Client)
	w.reach.SetHome(spot(40).addr())
	w.reach.SetHome(spot(20).addr())
	for range 64 {
		w.reach.Dial(spot(20).addr(), func(chord.Answer) {})
		w.run(oneExchange)
	}
	w.dialled = append(w.dialled, spot(40).addr())
	w.honestRing(trueAddress, 20, 40, 30).wantClientFor(time.Minute, reach.Unreachable)
}

func TestALyingSeedOrNamedMemberCannotSetTheAddress(t *testing.T) {
	for name, tt := range map[string]struct {
		liar  spot
		names []spot
		seeds []spot
	}{
		"a seed that names others": {20, []spot{30, 40}, []spot{20}},
		"a seed that names nobody": {20, nil, []spot{20, 30}},
		"a named member":           {30, nil, []spot{20}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newDialWorld(t, behindNAT, admitsAll).honestRing(trueAddress, 20, 30, 40)
			w.memberAt(tt.liar, forgedAddress, tt.names...)
			w.start(tt.seeds...)
			w.wantNeverAt(forgedAddress)
		})
	}
}

func TestTwoPortsOfOneIPCountAsOneMember(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll)
	twin := addrAt("192.0.2.20:7731")
	w.memberAt(30, trueAddress)
	w.memberAt(20, forgedAddress).names = []wire.Addr{twin, spot(30).addr()}
	w.answering[twin] = &scriptedMember{sees: forgedAddress}
	w.start(20)
	w.wantClientFor(time.Second, reach.Disputed)
}

func TestAConfiguredIPNeedsNoSecondMemberAndYieldsToNone(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll).honestRing(trueAddress, 20)
	w.cfg.IP = trueAddress.Endpoint.Addr()
	w.start(20)
	w.run(4 * oneExchange)
	want(w.world, "state", w.node.State(), chord.Member)

	w = newDialWorld(t, behindNAT, admitsAll).honestRing(forgedAddress, 20, 30)
	w.cfg.IP = trueAddress.Endpoint.Addr()
	w.start(20)
	w.until("the join has failed", func() bool { return w.saw(chord.JoinFailed) })
	want(w.world, "seen at", w.node.Problem().SeesUsAt, forgedAddress)
	w.wantNeverAt(forgedAddress)
	want(w.world, "state", w.node.State(), chord.Joining)
}

func TestAPrivateAddressIsAClientOfAnOpenPublicRingAndAMemberOfAClosedOne(t *testing.T) {
	private := wire.Addr{ID: trueAddress.ID, Endpoint: behindNAT.Endpoint}
	w := newDialWorld(t, private, admitsAll).honestRing(private, 20, 30)
	w.start(20)
	w.servedBy(20)
	w.wantClientFor(time.Minute, reach.OtherScope)

	w = newDialWorld(t, private, admitsAll).honestRing(private, 20, 30)
	w.env.Closed = true
	w.start(20)
	w.wantMemberAt(private)
}

func TestANodeThatMustBeAMemberSaysWhyItCannot(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20, 30)
	w.cfg.Role = config.RoleMember
	w.start(20)
	w.until("the join has failed", func() bool { return w.saw(chord.JoinFailed) })
	want(w.world, "barred", w.node.Problem().Barred, true)
	want(w.world, "bar", w.reach.Bar(), reach.Unreachable)
	want(w.world, "state", w.node.State(), chord.Joining)
	want(w.world, "never served", w.node.NeverServed(), false)
}

func TestAConfiguredClientNeitherJoinsNorFounds(t *testing.T) {
	for _, seeds := range [][]spot{nil, {20}} {
		w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 20)
		w.cfg.Role = config.RoleClient
		w.start(seeds...)
		w.servedBy(20)
		w.wantClientFor(time.Minute, reach.NotBarred)
	}
}

func TestAFounderJoinsWithoutADialBack(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsNone).honestRing(trueAddress, 20)
	w.start(10, 20)
	w.run(4 * oneExchange)
	w.wantSuccessors(20, 30, 40)
}

func TestFoundersAndOthersJoinNodesOfTheFirstRelease(t *testing.T) {
	for _, seeds := range [][]spot{{20}, {10, 20}} {
		w := newDialWorld(t, trueAddress, admitsNone)
		w.start(seeds...)
		w.run(3 * oneExchange)
		w.wantSuccessors(20, 30, 40)
	}
}

// scopeWorld has a node at self whose one live seed is at other.
func scopeWorld(t *testing.T, self, other wire.Addr, role config.Role, founder bool) *dialWorld {
	w := newDialWorld(t, self, admitsAll)
	w.answering[other] = &scriptedMember{sees: self}
	w.cfg.Role, w.silent[99] = role, true
	w.start(99)
	seeds := []wire.Addr{other}
	if founder {
		seeds = append(seeds, self)
	}
	w.node.SetSeeds(seeds)
	return w
}

func TestOfTwoRingsInDifferentScopesThePrivateOneGivesWay(t *testing.T) {
	private, public := addrAt("10.0.0.1:7730"), spot(20).addr()
	for name, tt := range map[string]struct {
		self, other    wire.Addr
		role           config.Role
		founder, alone bool
		want           chord.State
	}{
		"a public founder":        {public, private, config.RoleAuto, true, false, chord.Member},
		"a public joiner":         {public, private, config.RoleAuto, false, false, chord.Client},
		"a public member":         {public, private, config.RoleAuto, true, true, chord.Member},
		"a private founder":       {private, public, config.RoleAuto, true, false, chord.Client},
		"a private member":        {private, public, config.RoleAuto, true, true, chord.Client},
		"one that must be member": {private, public, config.RoleMember, true, true, chord.Member},
	} {
		t.Run(name, func(t *testing.T) {
			w := scopeWorld(t, tt.self, tt.other, tt.role, tt.founder)
			if tt.alone {
				w = newDialWorld(t, tt.self, admitsAll)
				w.answering[tt.other], w.cfg.Role = &scriptedMember{sees: tt.self}, tt.role
				w.start().node.SetSeeds([]wire.Addr{tt.other})
			}
			w.run(5 * time.Minute)
			want(w.world, "state", w.node.State(), tt.want)
			want(w.world, "bar", w.reach.Bar(), reach.OtherScope)
			want(w.world, "a problem", w.node.Problem().Barred, false)
		})
	}
}

func TestAMemberKeepsItsPlaceWhateverATestFinds(t *testing.T) {
	private := addrAt("10.0.0.1:7730")
	for _, sees := range []wire.Addr{trueAddress, addrAt("10.0.0.2:7730"), addrAt("10.0.0.2:20001")} {
		w := newDialWorld(t, trueAddress, admitsAll)
		w.join(20)
		w.answering[private] = &scriptedMember{sees: sees}
		w.node.SetSeeds([]wire.Addr{private})
		w.afresh().run(5 * time.Minute)
		want(w.world, "tested", slices.Contains(w.dialled, private), true)
		want(w.world, "a change", w.saw(chord.StateChanged) || w.saw(chord.AddressChanged), false)
	}
}

func TestOnlyTheDialledMemberAnswersADial(t *testing.T) {
	w := usualWorld(t).settle()
	w.lose = func(*wire.Message) bool { return true }
	var answers []chord.Answer
	w.reach.Dial(spot(20).addr(), func(a chord.Answer) { answers = append(answers, a) })
	w.lookup(100)
	dial, lookup := w.sentOfType(wire.Dial)[0], w.sentOfType(wire.FindSucc)[0]
	w.wantDrop(observedBy(20, dial.MessageID+1, 0), machine.Unsolicited)
	w.wantDrop(observedBy(30, dial.MessageID, 0), machine.Unsolicited)
	w.wantDrop(observedBy(20, lookup.MessageID, wire.DialBack), machine.Unsolicited)
	w.node.Handle(observedBy(20, dial.MessageID, 0))
	want(w, "answers", len(answers), 1)
	want(w, "seen at", answers[0].Found, trueAddress)
	want(w, "a newcomer", dial.Flags.Has(wire.Newcomer), false)
}

func TestADialBackNamesNoContacts(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll)
	w.memberAt(20, trueAddress, 30)
	w.start(20)
	w.silent[20], w.silent[40] = true, true
	w.reach.Dial(spot(40).addr(), func(chord.Answer) {})
	w.node.Handle(observedBy(50, w.sentOfType(wire.Dial)[0].MessageID, wire.DialBack))
	w.run(oneExchange)
	heardOf, _ := w.reach.Contacts()
	wantSpots(w.world, "heard of", spotsOf(heardOf), 30, 20)
}

func TestALeaverIsTestedNoFurther(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 20)
	w.start(20).startLeaving()
	w.run(time.Minute)
	want(w.world, "joins", len(w.sentOfType(wire.Join))+len(w.dialled), 1)

	w = newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20)
	w.start(20)
	w.servedBy(20)
	w.startLeaving()
	want(w.world, "ready", w.node.Ready(), false)
}

func TestDialsThatComeAfterAPassChangeNothing(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 20, 30, 40)
	w.lose = func(*wire.Message) bool { return true }
	w.start(20)
	w.run(w.cfg.Timeouts.Update / 2)
	want(w.world, "joins", len(w.sentOfType(wire.Join)), 1)
	want(w.world, "dials", len(w.dialled), 1)
}

func TestAJoinThatGoesUnansweredIsRetriedAndThenTestedAgain(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 20)
	w.lose = func(*wire.Message) bool { return true }
	w.start(20)
	w.until("it is tested again", func() bool { return len(w.dialled) == 2 })
	joins := w.sentOfType(wire.Join)
	want(w.world, "several joins between tests", len(joins) > 3, true)
	for i, m := range joins {
		want(w.world, "retried", m.Flags.Has(wire.Retried), i > 0)
	}
}

func TestATestAsksEachMemberOnceATryAndHoldsUpTheSeeds(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20)
	w.cfg.Timeouts.Probe = 2 * w.cfg.Timeouts.Update
	w.start(20)
	w.untilState(chord.Client)
	want(w.world, "dials", len(w.dialled), 5)
	want(w.world, "a failed round", w.saw(chord.JoinFailed), false)
}

func TestAStrangerGetsItsTriesBeforeItIsWrittenTo(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20)
	w.start(20)
	w.until("it has dialled", func() bool { return len(w.dialled) == 2 })
	w.honestRing(trueAddress, 20, 30).untilState(chord.Client)
	want(w.world, "dials before the stranger's", slices.Index(w.dialled, spot(30).addr()), 6)
}

func TestAMemberThatWasNamedIsTriedWhenTheSeedFallsSilent(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 20, 30)
	w.start(20)
	w.silent[20] = true
	w.until("it asks the other", func() bool { return slices.Contains(destinations(w.sentOfType(wire.Join)), 30) })
	w.afresh().silent[30] = true
	w.answering, w.lose = nil, func(*wire.Message) bool { return true }
	for range 4 {
		w.afresh()
		w.until("a round has failed", func() bool { return w.saw(chord.JoinFailed) })
		silent := spotsOf(w.node.Problem().Silent)
		want(w.world, "each is tried once", len(slices.Compact(silent)), len(silent))
	}
}

func TestALiarCannotCrowdOutAnHonestMember(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll).honestRing(trueAddress, 30)
	liar := w.memberAt(20, forgedAddress)
	for port := range uint16(16) {
		liar.names = append(liar.names, wire.NewAddr(netip.AddrPortFrom(spot(20).addr().Endpoint.Addr(), 1+port)))
	}
	w.latency[20] = 20 * time.Millisecond // so that it has the last word
	w.start(20, 30)
	w.wantNeverAt(forgedAddress)
}

func TestALyingHomeCannotSetTheAddressOnceTheSeedIsDead(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20, 30, 40)
	w.start(20)
	w.servedBy(30)
	w.silent[20], w.filter = true, admitsAll
	w.memberAt(30, forgedAddress)
	w.wantNeverAt(forgedAddress)
}

func TestAFounderThatIsAClientIsTestedLikeAnyOther(t *testing.T) {
	private := addrAt("10.0.0.1:7730")
	w := scopeWorld(t, private, spot(20).addr(), config.RoleAuto, true)
	w.servedBy(20)
	w.filter = admitsNone
	w.memberAt(20, forgedAddress)
	w.node.SetSelf(forgedAddress) // as a client takes its home's word
	w.wantClientFor(time.Minute, reach.Unreachable)
}

func TestTheFirstRoundAfterLosingTheRingLeavesOutMembersOnlyHeardOf(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll)
	w.memberAt(20, trueAddress, 50)
	w.join(20).kill(20, 30, 40, 50)
	w.until("a round has failed", func() bool { return w.saw(chord.JoinFailed) })
	want(w.world, "tried", slices.Contains(w.dialled, spot(50).addr()), false)
}

func TestAPrivateMemberThatOncePassedGivesWayToAPublicRing(t *testing.T) {
	self, seed := wire.Addr{ID: trueAddress.ID, Endpoint: behindNAT.Endpoint}, addrAt("10.0.0.1:7730")
	w := scopeWorld(t, self, seed, config.RoleAuto, false)
	w.wantMemberAt(self)
	w.memberAt(50, self)
	w.node.SetSeeds([]wire.Addr{spot(50).addr()})
	w.run(5 * time.Minute)
	want(w.world, "state", w.node.State(), chord.Client)
}

func TestRepeatedAnswersDoNotProlongATest(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone)
	w.silent[20] = true
	id := w.start(20).sent[0].MessageID
	for range 8 {
		w.node.Handle(observedBy(20, id, 0))
		w.run(w.cfg.Timeouts.Probe / 2)
	}
	want(w.world, "asked again", len(w.sentOfType(wire.Dial)) > 0, true)
}

func TestMembersOfEarlierTestsAreAskedOnlyForASecondIP(t *testing.T) {
	for earlier, named := range map[wire.Addr][]spot{addrAt("192.0.2.20:7731"): nil, spot(40).addr(): {30}} {
		w := newDialWorld(t, behindNAT, admitsNone)
		w.memberAt(20, trueAddress).names = []wire.Addr{earlier}
		w.start(20)
		w.servedBy(20)
		w.memberAt(20, trueAddress, named...)
		w.run(time.Minute)
		want(w.world, "asked", slices.Contains(w.dialled, earlier), false)
	}
}

func TestAClientOfARingOfOneJoinsOnceItsPortIsForwarded(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll).honestRing(addrAt("192.0.2.10:20001"), 20)
	w.start(20)
	w.servedBy(20)
	w.honestRing(trueAddress, 20).wantMemberAt(trueAddress)
}

func TestAPrivateSeedIsStillAskedWhenAPublicOneSeesTheNodeInScope(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll).honestRing(forgedAddress, 20)
	private := addrAt("10.0.0.1:7730")
	w.answering[private] = &scriptedMember{sees: behindNAT}
	w.start(20).node.SetSeeds([]wire.Addr{spot(20).addr(), private})
	w.wantNeverAt(forgedAddress)
}

func TestALiarThatSeesTheNodeOutOfScopeDoesNotSilenceTheOtherSeeds(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 30)
	w.memberAt(20, behindNAT)
	w.start(20, 30)
	w.wantMemberAt(trueAddress)
}
