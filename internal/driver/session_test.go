package driver

import (
	"net/netip"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
)

func startClosed(t *testing.T, key config.Key, seeds ...string) *Driver {
	cfg := config.Default()
	cfg.IP = netip.MustParseAddr("127.0.0.1")
	cfg.Port = 0
	cfg.Seeds = seeds
	cfg.Timeouts.Update = 10 * time.Millisecond
	cfg.Timeouts.UpdateMax = 40 * time.Millisecond
	cfg.Timeouts.Probe = 50 * time.Millisecond
	d, err := Start(&cfg, Options{Keys: []config.Key{key}, Disk: disk.Memory(), RangeChanged: func(Place) {}, Stopped: func() {}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = d.Close() })
	return d
}

// waitUntil polls a condition on d's handler.
func waitUntil(t *testing.T, d *Driver, claim string, holds func() bool) {
	t.Helper()
	poll, deadline := time.Tick(5*time.Millisecond), time.After(30*time.Second)
	for {
		if ok, _ := Read(d, holds); ok {
			return
		}
		select {
		case <-poll:
		case <-deadline:
			t.Fatalf("still false: %s", claim)
		}
	}
}

func TestANodeRestoredFromASnapshotComesBack(t *testing.T) {
	key := config.NewKey()
	seed := startClosed(t, key)
	node := startClosed(t, key, seed.Engine.Env.SharedSelf().String())
	linked := func() bool { return seed.Engine.Chord.Successor() == node.Engine.Env.SharedSelf() }
	waitUntil(t, seed, "the node has joined", linked)

	// The node runs on for more datagrams than it could repeat within this test.
	const sentSinceSnapshot = 200_000
	var snapshot seal.Sealer
	_, _ = Read(node, func() bool {
		node.sealer.Seal(nil, []byte{0, 0}, seed.Engine.Env.SharedSelf().ID) // so that a session is under way
		snapshot = node.sealer
		return true
	})
	ahead := snapshot
	for range sentSinceSnapshot {
		ahead.Seal(nil, []byte{0, 0}, seed.Engine.Env.SharedSelf().ID)
	}
	heardAfresh := func(sealer seal.Sealer) {
		t.Helper()
		_, _ = Read(node, func() bool { node.sealer = sealer; return true })
		received := func() (total uint64) {
			_, counts := seed.Engine.Traffic()
			return counts["find_pred"]
		}
		// Enough to fill the seed's window of counters.
		const probes = 40
		before, _ := Read(seed, received)
		waitUntil(t, seed, "the seed hears the node", func() bool { return linked() && received() >= before+probes })
	}
	heardAfresh(ahead)
	heardAfresh(snapshot)
	if seed.Engine.Env.Drops.Count(machine.Replayed) == 0 {
		t.Error("the restored node's datagrams never looked like replays, so this test shows nothing")
	}
}

func TestOnlyANeighboursSilenceRenewsASessionOften(t *testing.T) {
	last := sessionRenewal{done: true, at: time.Hour}
	for _, tt := range []struct {
		after            time.Duration
		byNeighbour, due bool
	}{
		{after: time.Second, byNeighbour: true},
		{after: 5 * time.Second, byNeighbour: true, due: true},
		{after: time.Minute},
		{after: 5 * time.Minute, due: true},
	} {
		if got := last.due(last.at+tt.after, tt.byNeighbour); got != tt.due {
			t.Errorf("%+v: due = %t", tt, got)
		}
	}
}
