package chord_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/detour"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestAJoinerAdoptsTheStoreBeforeItIsAMember(t *testing.T) {
	r := newRings(t, 1)
	hosts := r.form(storeA, 5)
	r.wantStore(storeA, hosts...)
	for _, h := range hosts[1:] {
		adopted := slices.IndexFunc(r.events[h], func(e chord.Event) bool { return e.Kind == chord.StoreAdopted && e.Store == storeA })
		linked := slices.IndexFunc(r.events[h], func(e chord.Event) bool { return e.Kind == chord.SuccessorsChanged })
		if adopted < 0 || adopted > linked {
			t.Errorf("%v: adoption is event %d, and its first successor event %d", h.Addr, adopted, linked)
		}
	}
}

func TestARefusedNodeGetsInOnceItsSeedIsWiped(t *testing.T) {
	r := newRings(t, 1)
	seed := start(r.host(), storeA)
	h := start(r.host(), storeB, seed)
	r.Run(time.Minute)
	seed.Crash()
	r.Run(time.Minute)
	if p := h.Handler.Chord.Problem(); len(p.OtherStores) > 0 || len(p.Silent) != 1 {
		t.Errorf("with its seed down, the problem is %+v", p)
	}
	seed.Start()
	r.await([]*simnet.Host{seed, h})
	r.wantStore(storeB, seed)
}

func TestAFounderWhoseOtherSeedHasAnotherStoreFoundsItsOwnRing(t *testing.T) {
	r := newRings(t, 1)
	hosts := r.form(storeA, 5)
	founder := r.host()
	start(founder, storeB, founder, hosts[0])
	own := []*simnet.Host{founder, start(r.host(), storeB, hosts[0], founder)}
	r.await(hosts, own)
	r.keep(hosts, own)
	r.wantMet(founder, hosts[0], storeA)
	r.wantMet(hosts[0], founder, storeB)
}

func TestRingsDoNotMergeThroughRememberedPeers(t *testing.T) {
	r := newRings(t, 1)
	a, b := r.form(storeA, 5), r.form(storeB, 5)
	a[1].Do(func() { a[1].Handler.Chord.Remember([]wire.Addr{b[1].Addr}) })
	r.keep(a, b)
	r.wantMet(a[1], b[1], storeB)
	r.wantMet(b[1], a[1], storeA)
	if slices.Contains(a[1].Handler.Chord.WorthRemembering(), b[1].Addr) {
		t.Error("the other ring's node is still remembered")
	}
}

func TestAnAddressThatMovesToAnotherRingAndBackLinksNothing(t *testing.T) {
	for seed := range uint64(2) {
		for _, disk := range []wire.StoreID{storeB, wire.NoStore} {
			t.Run(fmt.Sprint(seed, " ", disk), func(t *testing.T) {
				r := newRings(t, seed)
				a, b := r.form(storeA, 24), r.form(storeB, 6)
				moved, rest := a[23], a[:23]
				moved.Crash()
				start(moved, disk, b[0])
				r.await(rest, with(b, moved))
				r.keep(rest, with(b, moved))

				moved.Crash()
				start(moved, storeA, a[0])
				r.await(a, b)
			})
		}
	}
}

func TestAFreshNodeTriesItsSeedsBeforeARingThatRemembersItsAddress(t *testing.T) {
	for id, joins := range map[wire.StoreID]int{wire.NoStore: 1, storeA: 0} {
		w := newWorld(t, 10, 20)
		w.lose = func(*wire.Message) bool { return true }
		probe := w.start(50).afresh().from(20, wire.FindPred, wire.Current)
		probe.Store = id
		w.node.Handle(probe)
		want(w, "joins in the first round", len(w.sentOfType(wire.Join)), joins)

		w.run(3 * time.Second)
		w.afresh().node.Handle(probe)
		w.wantSentTo(wire.Join, 20)
	}
}

func TestTheRouteCacheDoesNotKeepLeadingIntoAnotherRing(t *testing.T) {
	r := newRings(t, 1)
	r.Config.Routing.Successors = 2
	// Node 10 has the fingers 20, 30, 50, 80 and 140, and no near pick past 170: it knows 230 only from its cache.
	var a []*simnet.Host
	for _, s := range []spot{10, 20, 30, 50, 80, 140, 150, 160, 200, 230, 240, 250} {
		a = append(a, start(r.hostAt(s), storeA, a[:min(len(a), 1)]...))
	}
	r.await(a)
	r.Run(time.Minute)
	asker, moved, heir, key := a[0], a[9], a[10], spot(220).id()
	r.owner(asker, key)
	r.owner(asker, spot(190).id())

	moved.Crash()
	start(moved, storeB)
	r.await([]*simnet.Host{moved, start(r.hostAt(210), storeB, moved)})
	if found := r.owner(asker, key); found != moved.Addr {
		t.Fatalf("the cache led to %v, so the test shows nothing", found)
	}
	for range 4 {
		r.Run(r.Config.Timeouts.Merge / 2)
		r.owner(asker, key)
	}
	if found := r.owner(asker, key); found != heir.Addr {
		t.Errorf("the owner is %v, want %v", found, heir.Addr)
	}
	if owner, cached := asker.Handler.Chord.LikelyOwner(spot(190).id()); cached {
		t.Errorf("the cache was not emptied: it still has %v", owner)
	}
}

func TestANodeWhoseDiskShowsAnotherStoreLateStartsOver(t *testing.T) {
	r := newRings(t, 1)
	hosts := r.form(storeA, 8)
	late := hosts[7]
	setStore(late, storeB)
	if late.Member() {
		t.Error("it is still a member")
	}
	r.Run(2 * time.Second)
	r.wantRings(hosts[:7])
	r.keep(hosts[:7])
	r.wantRefused(late, hosts[0], storeA)
	r.wantStore(storeA, hosts[:7]...)
}

func TestTwoStoresCreatedAtOnceSplitTheRing(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := newRings(t, seed)
			hosts := r.form(wire.NoStore, 40)
			setStore(hosts[1], storeA)
			setStore(hosts[2], storeB)
			r.Run(2 * time.Second)
			a, b := withStore(storeA, hosts), withStore(storeB, hosts)
			if len(a)+len(b) != len(hosts) {
				t.Fatalf("only %d and %d nodes have a store", len(a), len(b))
			}
			r.await(a, b)
			r.keep(a, b)
		})
	}
}

func TestUnmigratedNodesAdoptOnlyAMigratedStore(t *testing.T) {
	r := newRings(t, 1)
	hosts := r.form(wire.UnmigratedStore, 8)
	for _, h := range hosts[:4] {
		setStore(h, wire.UnmigratedStore)
	}
	r.Run(time.Minute)
	for _, seed := range hosts[4:] {
		stranger := start(r.host(), storeB, seed)
		r.keep(hosts)
		r.wantRefused(stranger, seed, wire.UnmigratedStore)
		stranger.Crash()
	}
	r.wantStore(wire.NoStore, hosts[4:]...)

	setStore(hosts[0], migratedStore)
	r.Run(time.Second)
	setStore(hosts[5], wire.UnmigratedStore) // its disk was read late
	r.wantStore(migratedStore, hosts...)
	r.keep(hosts)
}

func TestAStrangerDrawsNoStorelessNodeOutOfAnUnmigratedRing(t *testing.T) {
	r := newRings(t, 1)
	hosts, others := r.form(wire.UnmigratedStore, 2), r.form(storeB, 2)
	others[0].Do(func() { others[0].Handler.Chord.Verify(hosts[1].Addr) })
	r.keep(hosts, others)
	r.wantStore(wire.NoStore, hosts[1])
}

// showStore has s answer a probe as a member with a store.
func (w *world) showStore(s spot, id wire.StoreID) {
	w.afresh().discoveryOf(s)
	reply := response(wire.Pred, s, w.probesOf(s)[0])
	reply.Flags = wire.Current
	reply.Found = w.before(s.id()).addr()
	reply.Store = id
	w.node.Handle(reply)
}

func TestAMemberRemembersFromWhomItHasItsStore(t *testing.T) {
	w := usualWorld(t).settle()
	w.showStore(99, storeA)
	want(w, "store", w.node.Store(), storeA)
	want(w, "remembered", slices.Contains(w.node.WorthRemembering(), spot(99).addr()), true)
}

func TestANewStoreDropsTheNeighboursThatAreKnownNotToFitIt(t *testing.T) {
	w := usualWorld(t).settle()
	w.showStore(20, wire.UnmigratedStore)
	w.node.SetStore(storeA)
	w.wantSuccessors(30, 40)
}

func TestAPeerOfAnotherStoreIsNoRelayButMayJoinAgain(t *testing.T) {
	w := usualWorld(t).settle()
	w.node.SetSeeds([]wire.Addr{spot(5).addr()})
	w.node.SetStore(storeA)
	w.showStore(5, storeB)
	want(w, "a relay", slices.Contains(detour.NewChooser(&w.env, w.node, w.reach.HeardOf).RelaysFor(spot(20).addr()), spot(5).addr()), false)

	w.predecessors[5] = 5
	w.joinOf(5).wantAnswer(10)
	w.run(oneExchange)
	w.wantPredecessor(5)
}

func TestAMemberWithAStoreProbesAnOwnerFromAnotherRingBeforeItNotifiesIt(t *testing.T) {
	w := usualWorld(t).join(200)
	w.node.SetStore(storeA)
	w.until("the seed is asked", func() bool { return slices.ContainsFunc(w.sent, seeksOtherRing) })
	answer := response(wire.Succ, 25, w.sentWhere(seeksOtherRing)[0])
	w.predecessors[25] = 25
	w.afresh().node.Handle(answer)
	w.wantSentTo(wire.Notify)
	w.run(oneExchange)
	want(w, "notified later", slices.Contains(destinations(w.sentOfType(wire.Notify)), 25), true)
}

func TestForgedStoresEvictNobodyAndSetNothing(t *testing.T) {
	for _, id := range []wire.StoreID{wire.NoStore, storeA} {
		w := usualWorld(t).settle()
		if id != wire.NoStore {
			w.node.SetStore(id)
		}
		for _, from := range []spot{20, 250} {
			for _, kind := range []wire.Type{wire.Join, wire.Notify, wire.Succ, wire.FindSucc, wire.Pred, wire.FindPred, wire.Dial, wire.Observed} {
				forged := w.from(from, kind, wire.Current)
				forged.Store = storeB
				w.afresh().node.Handle(forged)
				want(w, "at most one probe", len(w.probesOf(from)) <= 1, true)
				w.run(10 * time.Second)
				want(w, "reported", w.saw(chord.MetOtherStore) || w.saw(chord.PeerLost), false)
			}
		}
		want(w, "store", w.node.Store(), id)
		w.wantPredecessor(250)
		w.wantSuccessors(20, 30, 40)
	}
}

func TestAStoreCostsLittleUpkeepAndNothingOnCallersLookups(t *testing.T) {
	idleBytes := map[wire.StoreID]float64{}
	for _, id := range []wire.StoreID{wire.NoStore, storeA} {
		r := newRings(t, 1)
		hosts := r.form(id, 32)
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
			r.owner(h, key)
		}
		if seen == 0 {
			t.Error("no lookup was seen")
		}
	}
	t.Logf("idle B/s per node: %v", idleBytes)
	if idleBytes[storeA] > 1.05*idleBytes[wire.NoStore] {
		t.Errorf("a store adds over 5%% to the idle traffic")
	}
}
