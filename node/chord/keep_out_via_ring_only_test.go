package chord_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// mixedRing has a store at 10 and 130. The nodes at 50, 90 and 170 speak only types 1 to 7.
func mixedRing(r *ringtest.Rings) (hosts []*simnet.Host) {
	r.Helper()
	for _, s := range []ringtest.Spot{10, 50, 90, 130, 170} {
		h := r.AddHostAt(s)
		h.RingOnly = s != 10 && s != 130
		h.Start(hosts[:min(len(hosts), 1)]...)
		hosts = append(hosts, h)
	}
	ringtest.SetStore(hosts[0], ringtest.StoreA)
	r.Await(hosts)
	r.Run(time.Minute)
	r.WantStore(ringtest.StoreA, hosts[3])
	return hosts
}

func TestRingOnlyPeersLetNoOtherStoreIn(t *testing.T) {
	for _, place := range []ringtest.Spot{30, 70, 110} {
		for _, founder := range []bool{false, true} {
			t.Run(fmt.Sprint("at ", place, ", founder: ", founder), func(t *testing.T) {
				r := ringtest.NewRings(t, 1)
				hosts := mixedRing(r)
				h, seed := r.AddHostAt(place), hosts[2]
				if founder { // it meets the seed in its search for other rings
					ringtest.Start(h, ringtest.StoreB)
					h.SetSeeds(seed)
					r.Keep(hosts, []*simnet.Host{h})
					return
				}
				ringtest.Start(h, ringtest.StoreB, seed)
				r.Keep(hosts)
				r.WantRefused(h, seed, ringtest.StoreA)

				h.Crash()
				ringtest.Start(h, ringtest.StoreA, seed)
				if _, in := r.RunUntil(3*time.Second, h.Member); !in {
					t.Fatal("it is kept out with the ring's own store")
				}
				r.Await(ringtest.With(hosts, h))
			})
		}
	}
}

func TestARingOnlyPeerStaysWithItsPredecessorWhenTheRingSplits(t *testing.T) {
	r := ringtest.NewRings(t, 1)
	hosts := mixedRing(r)
	hosts[4].Crash() // two such peers in different rings would go on answering each other
	hosts = hosts[:4]
	r.Await(hosts)
	hosts[3].SetSeeds(hosts[3])
	ringtest.SetStore(hosts[3], ringtest.StoreB)
	r.Await(hosts[:3], hosts[3:])
	r.Keep(hosts[:3], hosts[3:])
}

func TestARingOnlyFingerIsWatchedOnlyByANodeWithAStore(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Predecessors[250] = 250 // or the search for its store would pass 150
	answerDiscovery(w, 150, func(wire.Flags) wire.Flags { return 0 })
	w.Afresh().RunFor(2 * time.Minute)
	ringtest.Want(w, "probed with no store", len(w.ProbesOf(150)) > 0, false)
	w.Node.SetStore(ringtest.StoreA)
	w.RunFor(time.Second)
	w.Afresh().RunFor(2 * time.Minute)
	ringtest.Want(w, "probed with a store", len(w.ProbesOf(150)) > 0, true)
}

func TestAStoreInTheAnswerOfARingOnlyPeerMeansNothing(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	discoveryOf(w.Afresh(), 20)
	reply := ringtest.Response(wire.Pred, 20, w.ProbesOf(20)[0])
	reply.Store = ringtest.StoreB
	w.Node.Handle(reply)
	ringtest.Want(w, "store", w.Node.Store(), wire.NoStore)
}
