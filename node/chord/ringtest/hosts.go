package ringtest

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
)

// Becomes lets time pass until check has no complaint, and fails the test if that takes over limit.
func Becomes(t testing.TB, n *simnet.Network, limit time.Duration, check func() error) {
	t.Helper()
	if _, ok := n.RunUntil(limit, func() bool { return check() == nil }); !ok {
		t.Fatalf("after %v: %v", limit, check())
	}
}

// InOrder returns the ring's hosts by id.
func InOrder(n *simnet.Network) []*simnet.Host {
	var hosts []*simnet.Host
	for _, addr := range n.Owners().Members() {
		hosts = append(hosts, n.Host(addr.ID))
	}
	return hosts
}

// Without returns a new list of the hosts, less some.
func Without(hosts []*simnet.Host, gone ...*simnet.Host) []*simnet.Host {
	return slices.DeleteFunc(slices.Clone(hosts), func(h *simnet.Host) bool { return slices.Contains(gone, h) })
}

// AtMost fails the test if a figure is over its limit.
func AtMost[T int | float64](t testing.TB, what string, got, limit T) {
	t.Helper()
	if got > limit {
		t.Errorf("%s: %v, want at most %v", what, got, limit)
	}
}
