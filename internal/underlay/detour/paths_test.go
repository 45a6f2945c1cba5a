package detour_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/detour"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestMessagesGoStraightUntilARelayBringsAPong(t *testing.T) {
	r := newRig(t)
	r.send(wire.Notify)
	r.paths.Search(peer.addr())
	r.send(wire.Notify)
	r.wantSent("notify, ping! via 3, notify")
	r.wantRelay(straight)

	r.run(gap / 2)
	r.pong(3)
	r.wantRelay(3)
	r.wantTold("bulk via 3, answered in 50ms")
	r.wantSent("ping")
}

func TestASearchTriesEachRelayOnceInThreeSteps(t *testing.T) {
	r := newRig(t)
	r.relays = []host{3, peer, 4, 5, 6}
	r.paths.Search(peer.addr())
	r.paths.Search(peer.addr())
	for _, sent := range []string{"ping! via 3, ping! via 4", "ping! via 5", "ping! via 6"} {
		r.wantSent(sent)
		r.step()
	}
	r.run(time.Hour)
	r.wantSent("")
	_, waiting := r.env.Deadline()
	want(r, "a timer is left", waiting, false)
}

func TestALatePongStillSetsTheDetour(t *testing.T) {
	r := newRig(t)
	r.paths.Search(peer.addr())
	r.run(5 * time.Second)
	r.pong(4)
	r.wantRelay(4)
}

func TestANodeBehindADetourIsNoRelay(t *testing.T) {
	r := detoured(t)
	r.paths.Search(host(4).addr())
	r.relays = []host{peer, 4}
	r.afresh().paths.Search(host(9).addr())
	r.wantSent("ping! via 4")
}

func TestANewDetourIsUsedBesideTheDirectPathForThreeSeconds(t *testing.T) {
	r := detoured(t)
	r.send(wire.Notify)
	r.wantSent("notify, notify via 3")
	r.run(3 * time.Second)
	r.afresh().send(wire.Notify)
	r.wantSent("notify via 3")
}

func TestMessagesAboutAddressesTakeNoDetour(t *testing.T) {
	r := detoured(t)
	r.send(wire.Dial)
	r.send(wire.Observed)
	r.send(wire.Misaddressed)
	join := message(wire.Join, self.addr(), peer.addr())
	join.Flags = wire.DialBack
	r.paths.Send(join)
	r.wantSent("dial, observed, misaddressed, join")
}

func TestADetourIsTestedAtGrowingGapsAndEndsAtAStraightPong(t *testing.T) {
	r := detoured(t)
	r.step()
	r.wantSent("ping, ping via 3")
	r.pong(3)
	r.wantSent("")
	for range 600 {
		r.run(gap)
		r.pong(3)
	}
	want(r, "tests in a minute", (len(r.sent)-r.judged)/2, 8)

	r.afresh().pong(straight)
	r.wantRelay(straight)
	want(r, "told", r.told[0], "bulk via 0")
	want(r, "things told", len(r.told), 2)
	r.run(time.Hour)
	r.send(wire.Notify)
	r.wantSent("notify")
}

func TestADetourIsForgottenAfterTwoMinutesUnused(t *testing.T) {
	for _, use := range []func(*rig){func(r *rig) { r.send(wire.Notify) }, func(r *rig) { r.receive(wire.Notify, 0, 4) }} {
		r := detoured(t)
		r.run(100 * time.Second)
		use(r)
		r.run(119 * time.Second)
		r.wantRelay(3)
		r.run(25 * time.Second)
		r.wantRelay(straight)
		r.wantTold("bulk via 0")
	}
}

func TestSilenceOnADetourTestsItAndTriesTheOtherRelays(t *testing.T) {
	for via, told := range map[host]string{3: "answered in 0s", 4: "bulk via 4, answered in 0s"} {
		r := detoured(t)
		r.paths.Search(peer.addr())
		r.wantSent("ping!, ping! via 3, ping! via 4")
		r.pong(via)
		r.wantRelay(via)
		r.wantTold(told)
	}
}

func TestTheFirstRelayToAnswerKeepsTheDetour(t *testing.T) {
	r := newRig(t)
	r.paths.Search(peer.addr())
	r.step()
	r.pong(4)
	r.pong(3)
	r.wantRelay(4)
}

func TestAnothersWordTestsThePresentPathBeforeAnyRelay(t *testing.T) {
	r := newRig(t)
	r.paths.Check(peer.addr())
	r.wantSent("ping!")
	r.pong(straight)
	r.run(time.Minute)
	r.wantSent("")
	r.wantTold("")

	r = detoured(t)
	r.step()
	r.afresh().paths.Check(peer.addr())
	r.wantSent("ping!, ping! via 3")
	r.step()
	r.wantSent("ping! via 4")
	r.pong(3)
	r.wantTold("")
}

func TestAFruitlessSearchHoldsOffOthersWordButNotTheNodesOwn(t *testing.T) {
	r := newRig(t)
	for range 50 {
		r.paths.Check(peer.addr())
		r.run(gap)
	}
	r.wantSent("ping!, ping! via 3, ping! via 4, ping! via 5")
	r.run(time.Second)
	r.paths.Check(peer.addr())
	r.wantSent("ping!")
	r.paths.Search(peer.addr())
	r.wantSent("ping! via 3")
	r.run(time.Second)
	r.afresh().paths.Search(peer.addr())
	r.wantSent("ping! via 3")
}

func TestAPongGoesBackTheWayThatItsPingCame(t *testing.T) {
	r := newRig(t)
	want(r, "passed up", r.receive(wire.Ping, wire.Retried, straight) || r.receive(wire.Ping, 0, 9), false)
	r.wantSent("pong, pong via 9")
	want(r, "its id", r.sent[1].MessageID, 7)
}

func TestAPromptedNodeSearchesAmongItsOwnRelaysAndPromptsNoOne(t *testing.T) {
	r := newRig(t)
	r.receive(wire.Ping, wire.Retried, 9)
	r.wantSent("pong via 9, ping, ping via 3")
	r.receive(wire.Ping, 0, straight)
	r.wantSent("pong")
}

func TestAStraightPingFromBehindADetourHasTheDirectPathTested(t *testing.T) {
	r := detoured(t)
	r.receive(wire.Ping, 0, straight)
	r.wantSent("pong, ping")
}

func TestRelayedMessagesAreTakenOnlyDuringADetourAndJustAfter(t *testing.T) {
	r := newRig(t)
	want(r, "straight", r.receive(wire.Notify, 0, straight), true)
	want(r, "with no path", r.receive(wire.Notify, 0, 9), false)
	want(r, "during the search", r.receive(wire.Notify, 0, 9), false)
	r.wantDrops(machine.NoDetour, 2)
	r.wantSent("ping, ping via 3")

	r.pong(3)
	r.run(5 * time.Second)
	want(r, "on the detour", r.receive(wire.Notify, 0, 9), true)
	r.pong(straight)
	r.run(2900 * time.Millisecond)
	want(r, "just after", r.receive(wire.Notify, 0, 9), true)
	r.paths.Check(peer.addr()) // which keeps the path in the table
	r.step()
	want(r, "later", r.receive(wire.Notify, 0, 9), false)
}

func TestAPongCountsOnlyWithThePingsIDAndByItsPath(t *testing.T) {
	r := newRig(t)
	r.receive(wire.Pong, 0, 3)
	r.paths.Search(peer.addr())
	r.receive(wire.Pong, 0, 3)
	r.paths.Receive(pongTo(r.lastPing(3)), host(4).addr())
	r.paths.Receive(pongTo(r.lastPing(3)), straight.addr())
	r.wantDrops(machine.Unsolicited, 4)
	r.wantTold("")
}

func TestOthersWordCanFillOnlyHalfOfThePaths(t *testing.T) {
	r := newRig(t)
	for i := range host(513) {
		r.paths.Check((100 + i).addr())
	}
	want(r, "pings", len(r.sent), 512)
	for i := range host(513) {
		r.paths.Search((1000 + i).addr())
	}
	want(r, "pings", len(r.sent), 1024)
	r.wantDrops(machine.TableFull, 2)
	r.afresh().paths.Search(host(100).addr())
	r.wantSent("ping! via 3")
	r.wantDrops(machine.TableFull, 2)

	r.run(11 * time.Second)
	r.afresh().paths.Check(peer.addr())
	r.wantSent("ping!")
}

func TestDetoursAreListedByID(t *testing.T) {
	r := newRig(t)
	for i := range host(20) {
		r.paths.Search((100 + i).addr())
		r.pong(3)
	}
	detours := r.paths.Detours()
	want(r, "detours", len(detours), 20)
	want(r, "sorted", slices.IsSortedFunc(detours, func(a, b detour.Detour) int { return a.Peer.ID.Compare(b.Peer.ID) }), true)
}

func TestAStraightPongAfterTheSearchHasEndedIsNoNewPath(t *testing.T) {
	r := newRig(t)
	r.paths.Check(peer.addr())
	r.paths.Search(peer.addr())
	r.run(time.Second)
	r.pong(straight)
	r.wantTold("")
}

func TestANeighbourIsSoughtThroughMoreRelaysThanAnotherPeer(t *testing.T) {
	for far, want := range map[bool]int{false: 9, true: 3} {
		r := newRig(t)
		r.farPeer, r.relays = far, []host{3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13}
		r.paths.Search(peer.addr())
		r.run(time.Second)
		if len(r.sent) != want {
			t.Errorf("far = %t: %d pings, want %d", far, len(r.sent), want)
		}
	}
}

func TestOnlyADetourThatFailsItsTestsIsReplaced(t *testing.T) {
	r := detoured(t)
	triedOthers := func() bool {
		return slices.ContainsFunc(r.sent[r.judged:], func(d datagram) bool { return d.via == 4 })
	}
	for range 100 {
		r.step()
		r.pong(3)
	}
	want(r, "tried other relays while it answered", triedOthers(), false)
	for start := r.env.Now; !triedOthers(); r.step() {
		want(r, "still on a silent relay after a minute", r.env.Now > start+time.Minute, false)
	}
	r.run(time.Second) // the search is over
	r.pong(4)
	r.wantRelay(4)
}

func TestAPeerOnADetourIsSoughtThroughManyRelays(t *testing.T) {
	r := detoured(t)
	r.farPeer, r.relays = true, []host{3, 4, 5, 6, 7, 8}
	r.paths.Search(peer.addr())
	r.step()
	r.step()
	r.pong(8)
	r.wantRelay(8)
}

func TestALongRTODoesNotHoldUpASearch(t *testing.T) {
	r := newRig(t)
	r.rto = time.Minute
	r.paths.Search(peer.addr())
	r.run(9 * gap)
	r.wantSent("ping! via 3, ping! via 4, ping! via 5")
}
