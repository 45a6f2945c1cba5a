package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
)

// The lists are short, so most survivors must guess, and on some seeds the ring falls apart for a while.
// Nodes that trusted a guessed successor would answer about 13% of the lookups wrongly.
func TestFewLookupsNameAWrongOwnerAfterFourFifthsOfTheRingCrash(t *testing.T) {
	long.Only(t) // seeds differ so widely that the shares settle only over some dozens
	const seeds, lookups = 60, 300
	verdicts := map[simnet.Verdict]int{}
	for seed := range uint64(seeds) {
		n := simnet.NewNetwork(seed, simnet.Geographic{})
		n.Config.Routing.Successors = 8
		hosts, err := n.Form(50)
		if err != nil {
			t.Fatal(err)
		}
		n.Run(5 * time.Second)
		for _, h := range hosts[10:] {
			h.Crash()
		}
		for range lookups {
			n.Lookup(n.RandomMember(), n.RandomID(), func(l *simnet.Lookup) { verdicts[l.Verdict]++ })
		}
		n.Run(20 * time.Second)
	}
	if all := seeds * lookups; verdicts[simnet.Wrong] > all*5/100 || verdicts[simnet.Right] < all*85/100 {
		t.Errorf("%d of %d are right, and %d wrong", verdicts[simnet.Right], all, verdicts[simnet.Wrong])
	}
}
