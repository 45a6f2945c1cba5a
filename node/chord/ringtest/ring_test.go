package ringtest_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// formRing returns a settled ring, and its hosts with the seed first.
func formRing(t *testing.T, nodes int) (*simnet.Network, []*simnet.Host) {
	t.Helper()
	t.Parallel()
	n := simnet.NewNetwork(1, simnet.Fixed(10*time.Millisecond))
	hosts, err := n.Form(nodes)
	if err != nil {
		t.Fatal(err)
	}
	n.Run(time.Minute)
	return n, hosts
}

// count returns a counter of the events of one kind on hosts.
func count(kind chord.EventKind, hosts ...*simnet.Host) *int {
	total := new(int)
	for _, h := range hosts {
		h.Observe = func(e chord.Event) {
			if e.Kind == kind {
				*total++
			}
		}
	}
	return total
}

// lookUp lets time pass until a lookup has its verdict.
func lookUp(n *simnet.Network, from *simnet.Host, key ring.ID) *simnet.Lookup {
	l := n.Lookup(from, key, nil)
	n.RunUntil(2*simnet.LookupLimit, func() bool { return l.Verdict != simnet.Open })
	return l
}
