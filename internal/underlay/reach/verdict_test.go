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
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestAHostAtItsOwnAddressJoinsOnOneDialBack(t *testing.T) {
	for _, filter := range []dialFilter{admitsAll, admitsDialledIPs} {
		w := newDialWorld(t, trueAddress, filter).honestRing(trueAddress, 20, 30)
		w.Start(20)
		w.RunFor(4 * ringtest.OneExchange)
		ringtest.Want(w.World, "state", w.Node.State(), chord.Member)
		ringtest.Want(w.World, "dials", len(w.dialled), 1)
		ringtest.Want(w.World, "a change of address", w.Saw(chord.AddressChanged), false)
	}
}

func TestAHostThatOnlyStrangersDialBackJoins(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsNone)
	w.Silent[20] = true
	w.Start(20)
	id := w.SentOfType(wire.Join)[0].MessageID
	w.Silent[20] = false
	w.Node.Handle(observedBy(30, id, wire.DialBack))
	w.Node.Handle(observedBy(20, id, 0))
	w.RunFor(3 * ringtest.OneExchange)
	ringtest.Want(w.World, "state", w.Node.State(), chord.Member)
}

func observedBy(s ringtest.Spot, id uint64, flags wire.Flags) *wire.Message {
	return &wire.Message{Type: wire.Observed, Flags: flags, MessageID: id, Initiator: s.Addr(), Sender: s.Addr(), Found: trueAddress}
}

func TestAHostBehindOneToOneNATIsAMemberWhereTheRingSeesIt(t *testing.T) {
	for _, members := range [][]ringtest.Spot{{20}, {20, 30}, {20, 30, 40}} {
		w := newDialWorld(t, behindNAT, admitsAll).honestRing(trueAddress, members...)
		w.Start(20)
		w.wantMemberAt(trueAddress)
		ringtest.Want(w.World, "waited out a lone member", w.Env.Now > 3*w.Cfg.Timeouts.Probe, len(members) == 1)
		ringtest.Want(w.World, "was a client first", w.Env.Now > 10*time.Second, false)
	}
}

func TestAHostBehindOneToOneNATJoinsARingThatGrowsDuringItsTest(t *testing.T) {
	for dials := 1; dials <= 4; dials++ {
		w := newDialWorld(t, behindNAT, admitsAll).honestRing(trueAddress, 20)
		w.Start(20)
		w.Until("it has dialled", func() bool { return len(w.dialled) >= dials })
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
				w.Cfg.IP = ip
				w.Start(20)
				w.servedBy(20)
				w.wantClientFor(2*time.Minute, reach.Unreachable)
				ringtest.Want(w.World, "owns its id", w.Node.Owns(w.Env.Self.ID), false)
			})
		}
	}
}

func TestAClientIsRetestedAtItsHomeAndJoinsOnceItCanBeReached(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20, 30)
	w.Start(20)
	w.untilState(chord.Client)
	ringtest.Want(w.World, "ready with no home", w.Node.Ready(), false)
	ringtest.Want(w.World, "never served", w.Node.NeverServed(), true)
	w.dialled = nil
	w.RunFor(20 * time.Second)
	ringtest.Want(w.World, "dials with no home", len(w.dialled), 0)
	w.servedBy(30)
	ringtest.Want(w.World, "ready with a home", w.Node.Ready(), true)
	ringtest.Want(w.World, "never served", w.Node.NeverServed(), false)
	w.filter = admitsAll
	w.wantMemberAt(trueAddress)
	ringtest.Want(w.World, "first dialled", w.dialled[0], ringtest.Spot(30).Addr())
	ringtest.Want(w.World, "home", w.Node.Home(), wire.Addr{})
	ringtest.Want(w.World, "ready as a member", w.Node.Ready(), true)
}

func TestADialledIPIsAStrangerAgainOnceItsMappingHasExpired(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsDialledIPs).honestRing(trueAddress, 20, 30)
	w.Start(20)
	w.untilState(chord.Client)
	w.RunFor(6 * time.Minute)
	w.filter = admitsAll
	w.Reach.SetHome(ringtest.Spot(20).Addr())
	w.RunFor(13 * time.Minute)
	ringtest.Want(w.World, "state", w.Node.State(), chord.Member)
}

func TestAFormerHomeIsNoStrangerHoweverOftenAnotherIsDialled(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsDialledIPs).honestRing(trueAddress, 20, 30)
	w.Start(20)
	w.untilState(chord.Client)
	w.Reach.SetHome(ringtest.Spot(40).Addr())
	w.Reach.SetHome(ringtest.Spot(20).Addr())
	for range 64 {
		w.Reach.Dial(ringtest.Spot(20).Addr(), func(chord.Answer) {})
		w.RunFor(ringtest.OneExchange)
	}
	w.dialled = append(w.dialled, ringtest.Spot(40).Addr())
	w.honestRing(trueAddress, 20, 40, 30).wantClientFor(time.Minute, reach.Unreachable)
}

func TestALyingSeedOrNamedMemberCannotSetTheAddress(t *testing.T) {
	for name, tt := range map[string]struct {
		liar  ringtest.Spot
		names []ringtest.Spot
		seeds []ringtest.Spot
	}{
		"a seed that names others": {20, []ringtest.Spot{30, 40}, []ringtest.Spot{20}},
		"a seed that names nobody": {20, nil, []ringtest.Spot{20, 30}},
		"a named member":           {30, nil, []ringtest.Spot{20}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newDialWorld(t, behindNAT, admitsAll).honestRing(trueAddress, 20, 30, 40)
			w.memberAt(tt.liar, forgedAddress, tt.names...)
			w.Start(tt.seeds...)
			w.wantNeverAt(forgedAddress)
		})
	}
}

func TestTwoPortsOfOneIPCountAsOneMember(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll)
	twin := addrAt("192.0.2.20:7731")
	w.memberAt(30, trueAddress)
	w.memberAt(20, forgedAddress).names = []wire.Addr{twin, ringtest.Spot(30).Addr()}
	w.answering[twin] = &scriptedMember{sees: forgedAddress}
	w.Start(20)
	w.wantClientFor(time.Second, reach.Disputed)
}

func TestAConfiguredIPNeedsNoSecondMemberAndYieldsToNone(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll).honestRing(trueAddress, 20)
	w.Cfg.IP = trueAddress.Endpoint.Addr()
	w.Start(20)
	w.RunFor(4 * ringtest.OneExchange)
	ringtest.Want(w.World, "state", w.Node.State(), chord.Member)

	w = newDialWorld(t, behindNAT, admitsAll).honestRing(forgedAddress, 20, 30)
	w.Cfg.IP = trueAddress.Endpoint.Addr()
	w.Start(20)
	w.Until("the join has failed", func() bool { return w.Saw(chord.JoinFailed) })
	ringtest.Want(w.World, "seen at", w.Node.Problem().SeesUsAt, forgedAddress)
	w.wantNeverAt(forgedAddress)
	ringtest.Want(w.World, "state", w.Node.State(), chord.Joining)
}

func TestAPrivateAddressIsAClientOfAnOpenPublicRingAndAMemberOfAClosedOne(t *testing.T) {
	private := wire.Addr{ID: trueAddress.ID, Endpoint: behindNAT.Endpoint}
	w := newDialWorld(t, private, admitsAll).honestRing(private, 20, 30)
	w.Start(20)
	w.servedBy(20)
	w.wantClientFor(time.Minute, reach.OtherScope)

	w = newDialWorld(t, private, admitsAll).honestRing(private, 20, 30)
	w.Env.Closed = true
	w.Start(20)
	w.wantMemberAt(private)
}

func TestANodeThatMustBeAMemberSaysWhyItCannot(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20, 30)
	w.Cfg.Role = config.RoleMember
	w.Start(20)
	w.Until("the join has failed", func() bool { return w.Saw(chord.JoinFailed) })
	ringtest.Want(w.World, "barred", w.Node.Problem().Barred, true)
	ringtest.Want(w.World, "bar", w.Reach.Bar(), reach.Unreachable)
	ringtest.Want(w.World, "state", w.Node.State(), chord.Joining)
	ringtest.Want(w.World, "never served", w.Node.NeverServed(), false)
}

func TestAConfiguredClientNeitherJoinsNorFounds(t *testing.T) {
	for _, seeds := range [][]ringtest.Spot{nil, {20}} {
		w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 20)
		w.Cfg.Role = config.RoleClient
		w.Start(seeds...)
		w.servedBy(20)
		w.wantClientFor(time.Minute, reach.NotBarred)
	}
}

func TestAFounderJoinsWithoutADialBack(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsNone).honestRing(trueAddress, 20)
	w.Start(10, 20)
	w.RunFor(4 * ringtest.OneExchange)
	w.WantSuccessors(20, 30, 40)
}

func TestFoundersAndOthersJoinNodesOfTheFirstRelease(t *testing.T) {
	for _, seeds := range [][]ringtest.Spot{{20}, {10, 20}} {
		w := newDialWorld(t, trueAddress, admitsNone)
		w.Start(seeds...)
		w.RunFor(3 * ringtest.OneExchange)
		w.WantSuccessors(20, 30, 40)
	}
}

// scopeWorld has a node at self whose one live seed is at other.
func scopeWorld(t *testing.T, self, other wire.Addr, role config.Role, founder bool) *dialWorld {
	w := newDialWorld(t, self, admitsAll)
	w.answering[other] = &scriptedMember{sees: self}
	w.Cfg.Role, w.Silent[99] = role, true
	w.Start(99)
	seeds := []wire.Addr{other}
	if founder {
		seeds = append(seeds, self)
	}
	w.Node.SetSeeds(seeds)
	return w
}

func TestOfTwoRingsInDifferentScopesThePrivateOneGivesWay(t *testing.T) {
	private, public := addrAt("10.0.0.1:7730"), ringtest.Spot(20).Addr()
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
				w.answering[tt.other], w.Cfg.Role = &scriptedMember{sees: tt.self}, tt.role
				w.Start().Node.SetSeeds([]wire.Addr{tt.other})
			}
			w.RunFor(5 * time.Minute)
			ringtest.Want(w.World, "state", w.Node.State(), tt.want)
			ringtest.Want(w.World, "bar", w.Reach.Bar(), reach.OtherScope)
			ringtest.Want(w.World, "a problem", w.Node.Problem().Barred, false)
		})
	}
}

func TestAMemberKeepsItsPlaceWhateverATestFinds(t *testing.T) {
	private := addrAt("10.0.0.1:7730")
	for _, sees := range []wire.Addr{trueAddress, addrAt("10.0.0.2:7730"), addrAt("10.0.0.2:20001")} {
		w := newDialWorld(t, trueAddress, admitsAll)
		w.Join(20)
		w.answering[private] = &scriptedMember{sees: sees}
		w.Node.SetSeeds([]wire.Addr{private})
		w.Afresh().RunFor(5 * time.Minute)
		ringtest.Want(w.World, "tested", slices.Contains(w.dialled, private), true)
		ringtest.Want(w.World, "a change", w.Saw(chord.StateChanged) || w.Saw(chord.AddressChanged), false)
	}
}

func TestOnlyTheDialledMemberAnswersADial(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Lose = func(*wire.Message) bool { return true }
	var answers []chord.Answer
	w.Reach.Dial(ringtest.Spot(20).Addr(), func(a chord.Answer) { answers = append(answers, a) })
	w.Lookup(100)
	dial, lookup := w.SentOfType(wire.Dial)[0], w.SentOfType(wire.FindSucc)[0]
	w.WantDrop(observedBy(20, dial.MessageID+1, 0), machine.Unsolicited)
	w.WantDrop(observedBy(30, dial.MessageID, 0), machine.Unsolicited)
	w.WantDrop(observedBy(20, lookup.MessageID, wire.DialBack), machine.Unsolicited)
	w.Node.Handle(observedBy(20, dial.MessageID, 0))
	ringtest.Want(w, "answers", len(answers), 1)
	ringtest.Want(w, "seen at", answers[0].Found, trueAddress)
	ringtest.Want(w, "a newcomer", dial.Flags.Has(wire.Newcomer), false)
}

func TestADialBackNamesNoContacts(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll)
	w.memberAt(20, trueAddress, 30)
	w.Start(20)
	w.Silent[20], w.Silent[40] = true, true
	w.Reach.Dial(ringtest.Spot(40).Addr(), func(chord.Answer) {})
	w.Node.Handle(observedBy(50, w.SentOfType(wire.Dial)[0].MessageID, wire.DialBack))
	w.RunFor(ringtest.OneExchange)
	heardOf, _ := w.Reach.Contacts()
	ringtest.WantSpots(w.World, "heard of", ringtest.SpotsOf(heardOf), 30, 20)
}

func TestALeaverIsTestedNoFurther(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 20)
	w.Start(20).StartLeaving()
	w.RunFor(time.Minute)
	ringtest.Want(w.World, "joins", len(w.SentOfType(wire.Join))+len(w.dialled), 1)

	w = newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20)
	w.Start(20)
	w.servedBy(20)
	w.StartLeaving()
	ringtest.Want(w.World, "ready", w.Node.Ready(), false)
}

func TestDialsThatComeAfterAPassChangeNothing(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 20, 30, 40)
	w.Lose = func(*wire.Message) bool { return true }
	w.Start(20)
	w.RunFor(w.Cfg.Timeouts.Update / 2)
	ringtest.Want(w.World, "joins", len(w.SentOfType(wire.Join)), 1)
	ringtest.Want(w.World, "dials", len(w.dialled), 1)
}

func TestAJoinThatGoesUnansweredIsRetriedAndThenTestedAgain(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 20)
	w.Lose = func(*wire.Message) bool { return true }
	w.Start(20)
	w.Until("it is tested again", func() bool { return len(w.dialled) == 2 })
	joins := w.SentOfType(wire.Join)
	ringtest.Want(w.World, "several joins between tests", len(joins) > 3, true)
	for i, m := range joins {
		ringtest.Want(w.World, "retried", m.Flags.Has(wire.Retried), i > 0)
	}
}

func TestATestAsksEachMemberOnceATryAndHoldsUpTheSeeds(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20)
	w.Cfg.Timeouts.Probe = 2 * w.Cfg.Timeouts.Update
	w.Start(20)
	w.untilState(chord.Client)
	ringtest.Want(w.World, "dials", len(w.dialled), 5)
	ringtest.Want(w.World, "a failed round", w.Saw(chord.JoinFailed), false)
}

func TestAStrangerGetsItsTriesBeforeItIsWrittenTo(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20)
	w.Start(20)
	w.Until("it has dialled", func() bool { return len(w.dialled) == 2 })
	w.honestRing(trueAddress, 20, 30).untilState(chord.Client)
	ringtest.Want(w.World, "dials before the stranger's", slices.Index(w.dialled, ringtest.Spot(30).Addr()), 6)
}

func TestAMemberThatWasNamedIsTriedWhenTheSeedFallsSilent(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 20, 30)
	w.Start(20)
	w.Silent[20] = true
	w.Until("it asks the other", func() bool { return slices.Contains(ringtest.Destinations(w.SentOfType(wire.Join)), 30) })
	w.Afresh().Silent[30] = true
	w.answering, w.Lose = nil, func(*wire.Message) bool { return true }
	for range 4 {
		w.Afresh()
		w.Until("a round has failed", func() bool { return w.Saw(chord.JoinFailed) })
		silent := ringtest.SpotsOf(w.Node.Problem().Silent)
		ringtest.Want(w.World, "each is tried once", len(slices.Compact(silent)), len(silent))
	}
}

func TestALiarCannotCrowdOutAnHonestMember(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll).honestRing(trueAddress, 30)
	liar := w.memberAt(20, forgedAddress)
	for port := range uint16(16) {
		liar.names = append(liar.names, wire.NewAddr(netip.AddrPortFrom(ringtest.Spot(20).Addr().Endpoint.Addr(), 1+port)))
	}
	w.Latency[20] = 20 * time.Millisecond // so that it has the last word
	w.Start(20, 30)
	w.wantNeverAt(forgedAddress)
}

func TestALyingHomeCannotSetTheAddressOnceTheSeedIsDead(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone).honestRing(trueAddress, 20, 30, 40)
	w.Start(20)
	w.servedBy(30)
	w.Silent[20], w.filter = true, admitsAll
	w.memberAt(30, forgedAddress)
	w.wantNeverAt(forgedAddress)
}

func TestAFounderThatIsAClientIsTestedLikeAnyOther(t *testing.T) {
	private := addrAt("10.0.0.1:7730")
	w := scopeWorld(t, private, ringtest.Spot(20).Addr(), config.RoleAuto, true)
	w.servedBy(20)
	w.filter = admitsNone
	w.memberAt(20, forgedAddress)
	w.Node.SetSelf(forgedAddress) // as a client takes its home's word
	w.wantClientFor(time.Minute, reach.Unreachable)
}

func TestTheFirstRoundAfterLosingTheRingLeavesOutMembersOnlyHeardOf(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll)
	w.memberAt(20, trueAddress, 50)
	w.Join(20).Kill(20, 30, 40, 50)
	w.Until("a round has failed", func() bool { return w.Saw(chord.JoinFailed) })
	ringtest.Want(w.World, "tried", slices.Contains(w.dialled, ringtest.Spot(50).Addr()), false)
}

func TestAPrivateMemberThatOncePassedGivesWayToAPublicRing(t *testing.T) {
	self, seed := wire.Addr{ID: trueAddress.ID, Endpoint: behindNAT.Endpoint}, addrAt("10.0.0.1:7730")
	w := scopeWorld(t, self, seed, config.RoleAuto, false)
	w.wantMemberAt(self)
	w.memberAt(50, self)
	w.Node.SetSeeds([]wire.Addr{ringtest.Spot(50).Addr()})
	w.RunFor(5 * time.Minute)
	ringtest.Want(w.World, "state", w.Node.State(), chord.Client)
}

func TestRepeatedAnswersDoNotProlongATest(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsNone)
	w.Silent[20] = true
	id := w.Start(20).Sent[0].MessageID
	for range 8 {
		w.Node.Handle(observedBy(20, id, 0))
		w.RunFor(w.Cfg.Timeouts.Probe / 2)
	}
	ringtest.Want(w.World, "asked again", len(w.SentOfType(wire.Dial)) > 0, true)
}

func TestMembersOfEarlierTestsAreAskedOnlyForASecondIP(t *testing.T) {
	for earlier, named := range map[wire.Addr][]ringtest.Spot{addrAt("192.0.2.20:7731"): nil, ringtest.Spot(40).Addr(): {30}} {
		w := newDialWorld(t, behindNAT, admitsNone)
		w.memberAt(20, trueAddress).names = []wire.Addr{earlier}
		w.Start(20)
		w.servedBy(20)
		w.memberAt(20, trueAddress, named...)
		w.RunFor(time.Minute)
		ringtest.Want(w.World, "asked", slices.Contains(w.dialled, earlier), false)
	}
}

func TestAClientOfARingOfOneJoinsOnceItsPortIsForwarded(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll).honestRing(addrAt("192.0.2.10:20001"), 20)
	w.Start(20)
	w.servedBy(20)
	w.honestRing(trueAddress, 20).wantMemberAt(trueAddress)
}

func TestAPrivateSeedIsStillAskedWhenAPublicOneSeesTheNodeInScope(t *testing.T) {
	w := newDialWorld(t, behindNAT, admitsAll).honestRing(forgedAddress, 20)
	private := addrAt("10.0.0.1:7730")
	w.answering[private] = &scriptedMember{sees: behindNAT}
	w.Start(20).Node.SetSeeds([]wire.Addr{ringtest.Spot(20).Addr(), private})
	w.wantNeverAt(forgedAddress)
}

func TestALiarThatSeesTheNodeOutOfScopeDoesNotSilenceTheOtherSeeds(t *testing.T) {
	w := newDialWorld(t, trueAddress, admitsAll).honestRing(trueAddress, 30)
	w.memberAt(20, behindNAT)
	w.Start(20, 30)
	w.wantMemberAt(trueAddress)
}
