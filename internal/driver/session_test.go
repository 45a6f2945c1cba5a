package driver

import (
	"net/netip"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func startClosed(t *testing.T, key config.Key, seeds ...string) *Driver {
	cfg := config.Default()
	cfg.IP = netip.MustParseAddr("127.0.0.1")
	cfg.Port = 0
	cfg.Seeds = seeds
	cfg.Timeouts.Update = 10 * time.Millisecond
	cfg.Timeouts.UpdateMax = 40 * time.Millisecond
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
	node := startClosed(t, key, seed.Handler.Env.SharedSelf().String())
	linked := func() bool { return seed.Handler.Chord.Successor() == node.Handler.Env.SharedSelf() }
	waitUntil(t, seed, "the node has joined", linked)

	// A copy of the sealer plays the life that the node had after its snapshot was taken. That fills
	// the seed's window with counters that the node itself cannot reach within this test.
	const skipped, delivered = 100_000, 40
	seedAddr := seed.Handler.Env.SharedSelf()
	_, _ = Read(node, func() bool {
		sealNext := func(s *seal.Sealer) []byte { return s.Seal(nil, []byte{wire.Plain, 0}, seedAddr.ID) }
		sealNext(&node.sealer) // so that a session is under way
		later := node.sealer
		for range skipped {
			sealNext(&later)
		}
		for range delivered {
			node.socket.Write([]handler.Datagram{{To: seedAddr, Data: sealNext(&later)}})
		}
		return true
	})
	waitUntil(t, seed, "the seed drops the node's datagrams", func() bool { return seed.Handler.Env.Drops.Count(machine.Replayed) > 0 })

	probesHeard := func() uint64 {
		_, received := seed.Handler.Traffic()
		return received[wire.FindPred.String()]
	}
	const stillQueued = 10
	before, _ := Read(seed, probesHeard)
	waitUntil(t, seed, "the seed hears the node again", func() bool { return linked() && probesHeard() > before+stillQueued })
}

func TestOnlyANeighboursSilenceRenewsASessionOften(t *testing.T) {
	last := sessionRenewal{happened: true, at: time.Hour}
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
