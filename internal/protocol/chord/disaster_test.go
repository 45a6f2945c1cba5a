package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
)

// With these seeds, nodes that trusted a guessed successor would answer over 40% of the lookups wrongly.
func TestNoLookupNamesAWrongOwnerAfterFourFifthsOfTheRingCrash(t *testing.T) {
	for _, seed := range []uint64{5, 13} {
		n := sim.NewNetwork(seed, sim.Geographic{})
		n.Config.Routing.Successors = 8
		hosts, err := n.Form(50)
		if err != nil {
			t.Fatal(err)
		}
		n.Run(5 * time.Second)
		for _, h := range hosts[10:] {
			h.Crash()
		}
		const lookups = 300
		verdicts := map[sim.Verdict]int{}
		for range lookups {
			n.Lookup(n.RandomMember(), n.RandomID(), func(l *sim.Lookup) { verdicts[l.Verdict]++ })
		}
		n.Run(20 * time.Second)
		if verdicts[sim.Wrong] > 0 || verdicts[sim.Right] < lookups*95/100 {
			t.Errorf("seed %d: %d of %d are right, and %d wrong", seed, verdicts[sim.Right], lookups, verdicts[sim.Wrong])
		}
	}
}
