package driver

import (
	"net/netip"
	"testing"
	"time"
)

func TestWarningsOfOlderNodesAreRareAndBounded(t *testing.T) {
	at := func(port int) netip.AddrPort { return netip.AddrPortFrom(netip.IPv6Loopback(), uint16(port)) }
	const rounds = 2
	var older olderNodes
	now, warnings := time.Unix(0, 0), 0
	for end := now.Add(rounds * olderLogRepeat); now.Before(end); now = now.Add(time.Second) {
		for port := range 10 * maxOlderNodes {
			if older.record(at(port), now) {
				warnings++
			}
		}
	}
	if warnings != rounds*maxOlderNodes {
		t.Errorf("%d warnings, want %d", warnings, rounds*maxOlderNodes)
	}

	now = now.Add(olderMemory)
	if recent := older.recent(now); len(recent) > 0 {
		t.Errorf("%v are still taken for older", recent)
	}
	if !older.record(at(7730), now) {
		t.Error("a new one draws no warning")
	}
}
