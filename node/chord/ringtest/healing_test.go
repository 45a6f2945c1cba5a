package ringtest_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestHalvesMergeThoughTheSeedIsGone(t *testing.T) {
	n, hosts := formRing(t, 21)
	hosts[0].Crash()
	n.Cut = func(from, to *simnet.Host) bool {
		return slices.Contains(hosts[:11], from) != slices.Contains(hosts[:11], to)
	}
	n.Run(time.Hour)
	if n.CheckRing() == nil {
		t.Fatal("the partition did not split the ring")
	}
	n.Cut = nil
	ringtest.Becomes(t, n, time.Minute, n.CheckTables)
}

func TestSeedsThatStartTogetherFormOneRing(t *testing.T) {
	t.Parallel()
	for seed := range uint64(10) {
		n := simnet.NewNetwork(seed, simnet.Geographic{})
		seeds := []*simnet.Host{n.NewHost(), n.NewHost(), n.NewHost(), n.NewHost()}
		for _, h := range seeds {
			h.Start(seeds...)
		}
		for range 12 {
			n.NewHost().Start(seeds...)
		}
		ringtest.Becomes(t, n, 20*time.Second, n.CheckTables)
	}
}

func TestAFounderThatRestartsWithNoSeedsFindsItsRing(t *testing.T) {
	for _, downFor := range []time.Duration{0, time.Hour} {
		t.Run(downFor.String(), func(t *testing.T) {
			n, hosts := formRing(t, 20)
			hosts[0].Crash()
			n.Run(downFor)
			hosts[0].Start()
			// While it is alone it claims every key, and must not be believed.
			for range 200 {
				n.Lookup(hosts[1+n.Rand.IntN(19)], n.RandomID(), func(l *simnet.Lookup) {
					if l.Verdict == simnet.Wrong && l.Answer.Found == hosts[0].Addr {
						t.Errorf("the lone founder was taken for the owner of %s", l.Key)
					}
				})
			}
			ringtest.Becomes(t, n, 30*time.Second, n.CheckTables)
		})
	}
}

func TestARestartedNodeRejoinsThroughRememberedPeers(t *testing.T) {
	n, hosts := formRing(t, 20)
	remembered := hosts[5].Handler.Chord.WorthRemembering()
	hosts[0].Crash()
	hosts[5].Crash()
	n.Run(15 * time.Minute)
	hosts[5].Start(hosts[0])
	n.Run(time.Minute)
	if hosts[5].Member() {
		t.Fatal("it joined with no live seed")
	}
	hosts[5].Do(func() { hosts[5].Handler.Chord.Remember(remembered) })
	ringtest.Becomes(t, n, 15*time.Second, n.CheckTables)
}

func TestALoopyRingUnwinds(t *testing.T) {
	t.Parallel()
	n := simnet.NewNetwork(1, simnet.Fixed(10*time.Millisecond))
	const size = 41
	var hosts []*simnet.Host
	for range size {
		hosts = append(hosts, n.NewHost())
	}
	slices.SortFunc(hosts, func(a, b *simnet.Host) int { return a.Addr.ID.Compare(b.Addr.ID) })

	// Each node is told, in answer to its join, of the neighbours two places
	// away. With an odd size that makes one cycle of two laps.
	var decoder wire.Decoder
	var encoder wire.Encoder
	n.Intercept = func(p simnet.Packet) bool {
		i := slices.Index(hosts, p.From)
		pred, succ := hosts[(i+size-2)%size], hosts[(i+2)%size]
		var m wire.Message
		for err := decoder.Reset(p.Data); err == nil && decoder.More(); {
			err = decoder.Next(&m)
			if p.From.Member() || m.Type != wire.Join && m.Type != wire.FindPred {
				continue
			}
			reply := wire.Message{Type: wire.Pred, MessageID: m.MessageID, Initiator: succ.Addr, Sender: succ.Addr, Destination: p.From.Addr, Found: p.From.Addr}
			if m.Type == wire.Join {
				reply.Type, reply.Found, reply.Predecessor = wire.Succ, succ.Addr, pred.Addr
			}
			data := encoder.Append([]byte{wire.Plain}, &reply)
			n.After(0, func() { n.Deliver(simnet.Packet{From: succ, To: p.From, Data: data}) })
		}
		return true
	}
	for i, h := range hosts {
		h.Start(hosts[(i+2)%size])
	}
	n.Run(time.Millisecond)
	for i, h := range hosts {
		if got, want := h.Handler.Chord.Successor(), hosts[(i+2)%size].Addr; got != want {
			t.Fatalf("the ring is not loopy: node %d has successor %s, not %s", i, got, want)
		}
		h.SetSeeds()
	}
	n.Intercept = nil
	ringtest.Becomes(t, n, 2*time.Minute, n.CheckTables)
}

func TestOneLostDatagramEvictsNobody(t *testing.T) {
	n, hosts := formRing(t, 8)
	lost := count(chord.PeerLost, hosts...)
	for range 100 {
		dropped := false
		n.Intercept = func(simnet.Packet) bool { was := dropped; dropped = true; return !was }
		n.Run(3100 * time.Millisecond)
	}
	ringtest.AtMost(t, "peers evicted", *lost, 0)
}

func TestAPausedNodeBlamesNobody(t *testing.T) {
	n, hosts := formRing(t, 20)
	paused := hosts[3]
	lost := count(chord.PeerLost, paused)
	paused.Do(paused.Handler.Chord.Stabilize)
	paused.Pause(time.Minute)
	n.Run(time.Minute - time.Second)
	if n.CheckRing() == nil {
		t.Fatal("the ring kept a node that was silent for a minute")
	}
	ringtest.Becomes(t, n, 10*time.Second, n.CheckRing)
	ringtest.AtMost(t, "peers that the paused node evicted", *lost, 0)
}

// A pause at either end makes the open requests look slow, though the path is as quick as before.
// After a victim's pause the watcher may also have sought a new path, whose first wait is longer.
func TestADeathSoonAfterAPauseIsFoundInGoodTime(t *testing.T) {
	for pausedEnd, limit := range map[string]float64{"watcher": 6, "victim": 10} {
		for _, pause := range []time.Duration{time.Second, 2 * time.Second, 4 * time.Second} {
			t.Run(fmt.Sprint(pausedEnd, " ", pause), func(t *testing.T) {
				n, _ := formRing(t, 8)
				watcher, victim := ringtest.InOrder(n)[0], ringtest.InOrder(n)[1]
				watcher.Do(func() {
					for range 10 {
						watcher.Handler.Chord.Challenge(victim.Addr, func(bool) {})
					}
				})
				map[string]*simnet.Host{"watcher": watcher, "victim": victim}[pausedEnd].Pause(pause)
				n.Run(pause + 30*time.Millisecond)
				victim.Crash()
				gone := false
				watcher.Do(func() { watcher.Handler.Chord.Capabilities.Discover(victim.Addr, func(dead bool) { gone = dead }) })
				took, _ := n.RunUntil(time.Minute, func() bool { return gone })
				ringtest.AtMost(t, "seconds until it is found dead", took.Seconds(), limit)
			})
		}
	}
}

func TestNobodyIsEvictedAsThePathsGrowSlower(t *testing.T) {
	t.Parallel()
	oneWay := simnet.Fixed(10 * time.Millisecond)
	n := simnet.NewNetwork(1, &oneWay)
	hosts, err := n.Form(8)
	if err != nil {
		t.Fatal(err)
	}
	lost := count(chord.PeerLost, hosts...)
	for _, slower := range []time.Duration{800 * time.Millisecond, 2 * time.Second} {
		oneWay = simnet.Fixed(slower)
		n.Run(time.Minute)
	}
	ringtest.AtMost(t, "peers evicted", *lost, 0)
}

func TestANodeThatCannotBeReachedOwnsNothing(t *testing.T) {
	n, hosts := formRing(t, 20)
	member, joiner := hosts[7], n.NewHost()
	n.Cut = func(_, to *simnet.Host) bool { return to == member || to == joiner }
	joiner.Start(hosts[0])
	n.Run(time.Minute)
	for _, deaf := range []*simnet.Host{member, joiner} {
		if deaf.Member() {
			t.Errorf("%s takes itself for a member", deaf.Addr)
		}
		for _, h := range ringtest.Without(hosts, member) {
			n.Lookup(h, deaf.Addr.ID, func(l *simnet.Lookup) {
				if l.Answer.Err != nil || l.Answer.Found == deaf.Addr {
					t.Errorf("lookup of its id: %+v", l.Answer)
				}
			})
		}
	}
	n.Run(simnet.LookupLimit)
	n.Cut = nil
	ringtest.Becomes(t, n, 30*time.Second, n.CheckTables)
}

func TestAJoinerAndThoseWhoPointAtItHaveTheirFingersAtOnce(t *testing.T) {
	n, hosts := formRing(t, 150)
	for range 5 {
		n.NewHost().Start(hosts[0])
		// A sweep of the fingers takes a minute, and a list travels in seconds.
		ringtest.Becomes(t, n, 4*time.Second, n.CheckTables)
	}
}

func TestUpkeepSlowsDownAndSpeedsUp(t *testing.T) {
	n, _ := formRing(t, 10)
	hosts := ringtest.InOrder(n)
	var checks []time.Duration
	n.Tap(func(m *wire.Message) {
		if m.Sender == hosts[5].Addr && chord.IsProbe(m) && m.Destination == hosts[5].Handler.Chord.Predecessor() {
			checks = append(checks, n.Now())
		}
	})
	nextGap := func() time.Duration {
		checks = nil
		n.RunUntil(time.Minute, func() bool { return len(checks) >= 2 })
		return checks[1] - checks[0]
	}
	quiet := nextGap()
	hosts[4].Leave()
	ringtest.Becomes(t, n, time.Second, n.CheckRing)
	if busy := nextGap(); quiet < 3*time.Second || busy > 2*time.Second {
		t.Errorf("the predecessor is checked every %v on a quiet ring, and %v after a change", quiet, busy)
	}
}

func TestTheJudgeCatchesAWrongAnswer(t *testing.T) {
	t.Parallel()
	n := simnet.NewNetwork(1, simnet.Fixed(time.Millisecond))
	a, b := n.NewHostWithID(ring.Pow2(10)), n.NewHostWithID(ring.Pow2(20))
	a.Start()
	b.Start()
	if l := n.Lookup(a, b.Addr.ID, nil); l.Verdict != simnet.Wrong || n.CheckRing() == nil || n.ExactShare() != 0 {
		t.Errorf("two rings of one passed for a ring: %+v", l)
	}
}
