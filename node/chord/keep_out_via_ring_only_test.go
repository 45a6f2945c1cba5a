package chord_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// mixedRing has a store at 10 and 130. The nodes at 50, 90 and 170 speak only types 1 to 7.
func (r *rings) mixedRing() (hosts []*simnet.Host) {
	r.Helper()
	for _, s := range []spot{10, 50, 90, 130, 170} {
		h := r.hostAt(s)
		h.RingOnly = s != 10 && s != 130
		h.Start(hosts[:min(len(hosts), 1)]...)
		hosts = append(hosts, h)
	}
	setStore(hosts[0], storeA)
	r.await(hosts)
	r.Run(time.Minute)
	r.wantStore(storeA, hosts[3])
	return hosts
}

func TestRingOnlyPeersLetNoOtherStoreIn(t *testing.T) {
	for _, place := range []spot{30, 70, 110} {
		for _, founder := range []bool{false, true} {
			t.Run(fmt.Sprint("at ", place, ", founder: ", founder), func(t *testing.T) {
				r := newRings(t, 1)
				hosts := r.mixedRing()
				h, seed := r.hostAt(place), hosts[2]
				if founder { // it meets the seed in its search for other rings
					start(h, storeB)
					h.SetSeeds(seed)
					r.keep(hosts, []*simnet.Host{h})
					return
				}
				start(h, storeB, seed)
				r.keep(hosts)
				r.wantRefused(h, seed, storeA)

				h.Crash()
				start(h, storeA, seed)
				if _, in := r.RunUntil(3*time.Second, h.Member); !in {
					t.Fatal("it is kept out with the ring's own store")
				}
				r.await(with(hosts, h))
			})
		}
	}
}

func TestARingOnlyPeerStaysWithItsPredecessorWhenTheRingSplits(t *testing.T) {
	r := newRings(t, 1)
	hosts := r.mixedRing()
	hosts[4].Crash() // two such peers in different rings would go on answering each other
	hosts = hosts[:4]
	r.await(hosts)
	hosts[3].SetSeeds(hosts[3])
	setStore(hosts[3], storeB)
	r.await(hosts[:3], hosts[3:])
	r.keep(hosts[:3], hosts[3:])
}

func TestARingOnlyFingerIsWatchedOnlyByANodeWithAStore(t *testing.T) {
	w := usualWorld(t).settle()
	w.predecessors[250] = 250 // or the search for its store would pass 150
	w.answerDiscovery(150, func(wire.Flags) wire.Flags { return 0 })
	w.afresh().run(2 * time.Minute)
	want(w, "probed with no store", len(w.probesOf(150)) > 0, false)
	w.node.SetStore(storeA)
	w.run(time.Second)
	w.afresh().run(2 * time.Minute)
	want(w, "probed with a store", len(w.probesOf(150)) > 0, true)
}

func TestAStoreInTheAnswerOfARingOnlyPeerMeansNothing(t *testing.T) {
	w := usualWorld(t).settle()
	w.afresh().discoveryOf(20)
	reply := response(wire.Pred, 20, w.probesOf(20)[0])
	reply.Store = storeB
	w.node.Handle(reply)
	want(w, "store", w.node.Store(), wire.NoStore)
}
