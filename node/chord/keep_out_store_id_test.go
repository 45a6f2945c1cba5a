package chord_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/detour"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestAJoinerAdoptsTheStoreBeforeItIsAMember(t *testing.T) {
	r := ringtest.NewRings(t, 1)
	hosts := r.FormRing(ringtest.StoreA, 5)
	r.WantStore(ringtest.StoreA, hosts...)
	for _, h := range hosts[1:] {
		adopted := slices.IndexFunc(r.Events[h], func(e chord.Event) bool { return e.Kind == chord.StoreAdopted && e.Store == ringtest.StoreA })
		linked := slices.IndexFunc(r.Events[h], func(e chord.Event) bool { return e.Kind == chord.SuccessorsChanged })
		if adopted < 0 || adopted > linked {
			t.Errorf("%v: adoption is event %d, and its first successor event %d", h.Addr, adopted, linked)
		}
	}
}

func TestARefusedNodeGetsInOnceItsSeedIsWiped(t *testing.T) {
	r := ringtest.NewRings(t, 1)
	seed := ringtest.Start(r.AddHost(), ringtest.StoreA)
	h := ringtest.Start(r.AddHost(), ringtest.StoreB, seed)
	r.Run(time.Minute)
	seed.Crash()
	r.Run(time.Minute)
	if p := h.Handler.Chord.Problem(); len(p.OtherStores) > 0 || len(p.Silent) != 1 {
		t.Errorf("with its seed down, the problem is %+v", p)
	}
	seed.Start()
	r.Await([]*simnet.Host{seed, h})
	r.WantStore(ringtest.StoreB, seed)
}

func TestAFounderWhoseOtherSeedHasAnotherStoreFoundsItsOwnRing(t *testing.T) {
	r := ringtest.NewRings(t, 1)
	hosts := r.FormRing(ringtest.StoreA, 5)
	founder := r.AddHost()
	ringtest.Start(founder, ringtest.StoreB, founder, hosts[0])
	own := []*simnet.Host{founder, ringtest.Start(r.AddHost(), ringtest.StoreB, hosts[0], founder)}
	r.Await(hosts, own)
	r.Keep(hosts, own)
	r.WantMet(founder, hosts[0], ringtest.StoreA)
	r.WantMet(hosts[0], founder, ringtest.StoreB)
}

func TestRingsDoNotMergeThroughRememberedPeers(t *testing.T) {
	r := ringtest.NewRings(t, 1)
	a, b := r.FormRing(ringtest.StoreA, 5), r.FormRing(ringtest.StoreB, 5)
	a[1].Do(func() { a[1].Handler.Chord.Remember([]wire.Addr{b[1].Addr}) })
	r.Keep(a, b)
	r.WantMet(a[1], b[1], ringtest.StoreB)
	r.WantMet(b[1], a[1], ringtest.StoreA)
	if slices.Contains(a[1].Handler.Chord.WorthRemembering(), b[1].Addr) {
		t.Error("the other ring's node is still remembered")
	}
}

func TestAnAddressThatMovesToAnotherRingAndBackLinksNothing(t *testing.T) {
	for seed := range uint64(2) {
		for _, disk := range []wire.StoreID{ringtest.StoreB, wire.NoStore} {
			t.Run(fmt.Sprint(seed, " ", disk), func(t *testing.T) {
				r := ringtest.NewRings(t, seed)
				a, b := r.FormRing(ringtest.StoreA, 24), r.FormRing(ringtest.StoreB, 6)
				moved, rest := a[23], a[:23]
				moved.Crash()
				ringtest.Start(moved, disk, b[0])
				r.Await(rest, ringtest.With(b, moved))
				r.Keep(rest, ringtest.With(b, moved))

				moved.Crash()
				ringtest.Start(moved, ringtest.StoreA, a[0])
				r.Await(a, b)
			})
		}
	}
}

func TestAFreshNodeTriesItsSeedsBeforeARingThatRemembersItsAddress(t *testing.T) {
	for id, joins := range map[wire.StoreID]int{wire.NoStore: 1, ringtest.StoreA: 0} {
		w := ringtest.NewWorld(t, 10, 20)
		w.Lose = func(*wire.Message) bool { return true }
		probe := sentBy(w.Start(50).Afresh(), 20, wire.FindPred, wire.Current)
		probe.Store = id
		w.Node.Handle(probe)
		ringtest.Want(w, "joins in the first round", len(w.SentOfType(wire.Join)), joins)

		w.RunFor(3 * time.Second)
		w.Afresh().Node.Handle(probe)
		wantSentTo(w, wire.Join, 20)
	}
}

func TestTheRouteCacheDoesNotKeepLeadingIntoAnotherRing(t *testing.T) {
	r := ringtest.NewRings(t, 1)
	r.Config.Routing.Successors = 2
	// Node 10 has the fingers 20, 30, 50, 80 and 140, and no near pick past 170: it knows 230 only from its cache.
	var a []*simnet.Host
	for _, s := range []ringtest.Spot{10, 20, 30, 50, 80, 140, 150, 160, 200, 230, 240, 250} {
		a = append(a, ringtest.Start(r.AddHostAt(s), ringtest.StoreA, a[:min(len(a), 1)]...))
	}
	r.Await(a)
	r.Run(time.Minute)
	asker, moved, heir, key := a[0], a[9], a[10], ringtest.Spot(220).ID()
	r.Owner(asker, key)
	r.Owner(asker, ringtest.Spot(190).ID())

	moved.Crash()
	ringtest.Start(moved, ringtest.StoreB)
	r.Await([]*simnet.Host{moved, ringtest.Start(r.AddHostAt(210), ringtest.StoreB, moved)})
	if found := r.Owner(asker, key); found != moved.Addr {
		t.Fatalf("the cache led to %v, so the test shows nothing", found)
	}
	for range 4 {
		r.Run(r.Config.Timeouts.Merge / 2)
		r.Owner(asker, key)
	}
	if found := r.Owner(asker, key); found != heir.Addr {
		t.Errorf("the owner is %v, want %v", found, heir.Addr)
	}
	if owner, cached := asker.Handler.Chord.LikelyOwner(ringtest.Spot(190).ID()); cached {
		t.Errorf("the cache was not emptied: it still has %v", owner)
	}
}

func TestANodeWhoseDiskShowsAnotherStoreLateStartsOver(t *testing.T) {
	r := ringtest.NewRings(t, 1)
	hosts := r.FormRing(ringtest.StoreA, 8)
	late := hosts[7]
	ringtest.SetStore(late, ringtest.StoreB)
	if late.Member() {
		t.Error("it is still a member")
	}
	r.Run(2 * time.Second)
	r.WantRings(hosts[:7])
	r.Keep(hosts[:7])
	r.WantRefused(late, hosts[0], ringtest.StoreA)
	r.WantStore(ringtest.StoreA, hosts[:7]...)
}

func TestTwoStoresCreatedAtOnceSplitTheRing(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := ringtest.NewRings(t, seed)
			hosts := r.FormRing(wire.NoStore, 40)
			ringtest.SetStore(hosts[1], ringtest.StoreA)
			ringtest.SetStore(hosts[2], ringtest.StoreB)
			r.Run(2 * time.Second)
			a, b := ringtest.WithStore(ringtest.StoreA, hosts), ringtest.WithStore(ringtest.StoreB, hosts)
			if len(a)+len(b) != len(hosts) {
				t.Fatalf("only %d and %d nodes have a store", len(a), len(b))
			}
			r.Await(a, b)
			r.Keep(a, b)
		})
	}
}

func TestUnmigratedNodesAdoptOnlyAMigratedStore(t *testing.T) {
	r := ringtest.NewRings(t, 1)
	hosts := r.FormRing(wire.UnmigratedStore, 8)
	for _, h := range hosts[:4] {
		ringtest.SetStore(h, wire.UnmigratedStore)
	}
	r.Run(time.Minute)
	for _, seed := range hosts[4:] {
		stranger := ringtest.Start(r.AddHost(), ringtest.StoreB, seed)
		r.Keep(hosts)
		r.WantRefused(stranger, seed, wire.UnmigratedStore)
		stranger.Crash()
	}
	r.WantStore(wire.NoStore, hosts[4:]...)

	ringtest.SetStore(hosts[0], ringtest.MigratedStore)
	r.Run(time.Second)
	ringtest.SetStore(hosts[5], wire.UnmigratedStore) // its disk was read late
	r.WantStore(ringtest.MigratedStore, hosts...)
	r.Keep(hosts)
}

func TestAStrangerDrawsNoStorelessNodeOutOfAnUnmigratedRing(t *testing.T) {
	r := ringtest.NewRings(t, 1)
	hosts, others := r.FormRing(wire.UnmigratedStore, 2), r.FormRing(ringtest.StoreB, 2)
	others[0].Do(func() { others[0].Handler.Chord.Verify(hosts[1].Addr) })
	r.Keep(hosts, others)
	r.WantStore(wire.NoStore, hosts[1])
}

// showStore has s answer a probe as a member with a store.
func showStore(w *ringtest.World, s ringtest.Spot, id wire.StoreID) {
	discoveryOf(w.Afresh(), s)
	reply := ringtest.Response(wire.Pred, s, w.ProbesOf(s)[0])
	reply.Flags = wire.Current
	reply.Found = w.Before(s.ID()).Addr()
	reply.Store = id
	w.Node.Handle(reply)
}

func TestAMemberRemembersFromWhomItHasItsStore(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	showStore(w, 99, ringtest.StoreA)
	ringtest.Want(w, "store", w.Node.Store(), ringtest.StoreA)
	ringtest.Want(w, "remembered", slices.Contains(w.Node.WorthRemembering(), ringtest.Spot(99).Addr()), true)
}

func TestANewStoreDropsTheNeighboursThatAreKnownNotToFitIt(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	showStore(w, 20, wire.UnmigratedStore)
	w.Node.SetStore(ringtest.StoreA)
	w.WantSuccessors(30, 40)
}

func TestAPeerOfAnotherStoreIsNoRelayButMayJoinAgain(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Node.SetSeeds([]wire.Addr{ringtest.Spot(5).Addr()})
	w.Node.SetStore(ringtest.StoreA)
	showStore(w, 5, ringtest.StoreB)
	ringtest.Want(w, "a relay", slices.Contains(detour.NewChooser(&w.Env, w.Node, w.Reach.HeardOf).RelaysFor(ringtest.Spot(20).Addr()), ringtest.Spot(5).Addr()), false)

	w.Predecessors[5] = 5
	w.JoinOf(5).WantAnswer(10)
	w.RunFor(ringtest.OneExchange)
	w.WantPredecessor(5)
}

func TestAMemberWithAStoreProbesAnOwnerFromAnotherRingBeforeItNotifiesIt(t *testing.T) {
	w := ringtest.UsualWorld(t).Join(200)
	w.Node.SetStore(ringtest.StoreA)
	w.Until("the seed is asked", func() bool { return slices.ContainsFunc(w.Sent, seeksOtherRing) })
	answer := ringtest.Response(wire.Succ, 25, w.SentWhere(seeksOtherRing)[0])
	w.Predecessors[25] = 25
	w.Afresh().Node.Handle(answer)
	wantSentTo(w, wire.Notify)
	w.RunFor(ringtest.OneExchange)
	ringtest.Want(w, "notified later", slices.Contains(ringtest.Destinations(w.SentOfType(wire.Notify)), 25), true)
}

func TestForgedStoresEvictNobodyAndSetNothing(t *testing.T) {
	for _, id := range []wire.StoreID{wire.NoStore, ringtest.StoreA} {
		w := ringtest.UsualWorld(t).Settle()
		if id != wire.NoStore {
			w.Node.SetStore(id)
		}
		for _, from := range []ringtest.Spot{20, 250} {
			for _, kind := range []wire.Type{wire.Join, wire.Notify, wire.Succ, wire.FindSucc, wire.Pred, wire.FindPred, wire.Dial, wire.Observed} {
				forged := sentBy(w, from, kind, wire.Current)
				forged.Store = ringtest.StoreB
				w.Afresh().Node.Handle(forged)
				ringtest.Want(w, "at most one probe", len(w.ProbesOf(from)) <= 1, true)
				w.RunFor(10 * time.Second)
				ringtest.Want(w, "reported", w.Saw(chord.MetOtherStore) || w.Saw(chord.PeerLost), false)
			}
		}
		ringtest.Want(w, "store", w.Node.Store(), id)
		w.WantPredecessor(250)
		w.WantSuccessors(20, 30, 40)
	}
}

func TestAStoreCostsLittleUpkeepAndNothingOnCallersLookups(t *testing.T) {
	idleBytes := map[wire.StoreID]float64{}
	for _, id := range []wire.StoreID{wire.NoStore, ringtest.StoreA} {
		r := ringtest.NewRings(t, 1)
		hosts := r.FormRing(id, 32)
		r.Run(2 * time.Minute)
		before := r.SentBytes
		r.Run(2 * time.Minute)
		idleBytes[id] = float64(r.SentBytes-before) / 120 / 32

		key, seen := ring.Hash([]byte("key")), 0
		r.Tap(func(m *wire.Message) {
			if m.ID == key {
				seen++
			}
			if (m.ID == key || m.Type == wire.Succ || m.Type == wire.Ack) && m.Store != wire.NoStore {
				t.Errorf("a %v names a store", m.Type)
			}
		})
		for _, h := range hosts {
			r.Owner(h, key)
		}
		if seen == 0 {
			t.Error("no lookup was seen")
		}
	}
	t.Logf("idle B/s per node: %v", idleBytes)
	if idleBytes[ringtest.StoreA] > 1.05*idleBytes[wire.NoStore] {
		t.Errorf("a store adds over 5%% to the idle traffic")
	}
}
