package ringtest_test

import (
	"slices"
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

func becomes(t testing.TB, n *simnet.Network, limit time.Duration, check func() error) {
	t.Helper()
	if _, ok := n.RunUntil(limit, func() bool { return check() == nil }); !ok {
		t.Fatalf("after %v: %v", limit, check())
	}
}

// inOrder returns the ring's hosts by id.
func inOrder(n *simnet.Network) []*simnet.Host {
	var hosts []*simnet.Host
	for _, addr := range n.Owners().Members() {
		hosts = append(hosts, n.Host(addr.ID))
	}
	return hosts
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

func without(hosts []*simnet.Host, gone ...*simnet.Host) []*simnet.Host {
	return slices.DeleteFunc(slices.Clone(hosts), func(h *simnet.Host) bool { return slices.Contains(gone, h) })
}

// lookUp lets time pass until a lookup has its verdict.
func lookUp(n *simnet.Network, from *simnet.Host, key ring.ID) *simnet.Lookup {
	l := n.Lookup(from, key, nil)
	n.RunUntil(2*simnet.LookupLimit, func() bool { return l.Verdict != simnet.Open })
	return l
}

func atMost[T int | float64](t testing.TB, what string, got, limit T) {
	t.Helper()
	if got > limit {
		t.Errorf("%s: %v, want at most %v", what, got, limit)
	}
}
