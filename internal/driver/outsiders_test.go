package driver

import (
	"context"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestWarningsOfOlderNodesAreRareAndBounded(t *testing.T) {
	at := func(port int) netip.AddrPort { return netip.AddrPortFrom(netip.IPv6Loopback(), uint16(port)) }
	const rounds = 2
	var older outsiders
	now, warnings := time.Unix(0, 0), 0
	for end := now.Add(rounds * outsiderLogRepeat); now.Before(end); now = now.Add(time.Second) {
		for port := range 10 * maxOutsiders {
			if older.record(at(port), now) {
				warnings++
			}
		}
	}
	if warnings != rounds*maxOutsiders {
		t.Errorf("%d warnings, want %d", warnings, rounds*maxOutsiders)
	}

	now = now.Add(outsiderMemory)
	if recent := older.recent(now); len(recent) > 0 {
		t.Errorf("%v are still taken for older", recent)
	}
	if !older.record(at(7730), now) {
		t.Error("a new one draws no warning")
	}
}

// A nodeOfStore may have its log read once it is closed.
type nodeOfStore struct {
	*Driver
	log strings.Builder
}

func startOfStore(t *testing.T, id wire.StoreID, seeds ...string) *nodeOfStore {
	cfg := config.Default()
	cfg.IP = netip.MustParseAddr("127.0.0.1")
	cfg.Port = 0
	cfg.Open = true
	cfg.Seeds = seeds
	cfg.Timeouts.Update = 10 * time.Millisecond
	cfg.Timeouts.UpdateMax = 40 * time.Millisecond
	n := new(nodeOfStore)
	var err error
	n.Driver, err = Start(&cfg, Options{
		Log: slog.New(slog.NewTextHandler(&n.log, nil)), Disk: disk.Memory(), RangeChanged: func(Place) {}, Stopped: func() {},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = n.Close() })
	waitUntil(t, n.Driver, "the store is set", func() bool {
		n.Handler.Chord.SetStore(id)
		return true
	})
	return n
}

func (n *nodeOfStore) addr() string { return n.Handler.Env.SharedSelf().String() }

func TestBothNodesSayThatTheirStoresDiffer(t *testing.T) {
	seed := startOfStore(t, 0xaa)
	joiner := startOfStore(t, 0xbc, seed.addr())
	waitUntil(t, seed.Driver, "the seed has met the joiner", func() bool { return len(seed.Report.otherStores.recent(time.Now())) > 0 })
	waitUntil(t, joiner.Driver, "the joiner knows why", func() bool { return strings.Contains(joiner.Report.Problem(), "data_dir") })

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	want := "belongs to store 00000000000000bc, and cannot share a ring with " + seed.addr() + " (store 00000000000000aa): " + otherStoreAdvice
	if err := joiner.WaitJoined(ended); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("WaitJoined: %v", err)
	}
	for n, warning := range map[*nodeOfStore]string{
		seed:   "peer=" + joiner.addr() + " peer_store=00000000000000bc store=00000000000000aa",
		joiner: "peer=" + seed.addr() + " peer_store=00000000000000aa store=00000000000000bc",
	} {
		_ = n.Close()
		if strings.Count(n.log.String(), warning) != 1 {
			t.Errorf("want one %q in:\n%s", warning, &n.log)
		}
	}
}

func TestANodeThatHasYetToMigrateIsNotToldToMoveItsDataAway(t *testing.T) {
	seed := chord.OtherStore{Peer: wire.NewAddr(netip.MustParseAddrPort("127.0.0.1:7730")), Store: 0xaa}
	problem := explainOtherStores(wire.UnmigratedStore, []chord.OtherStore{seed})
	if !strings.Contains(problem, "data of an older release") || strings.Contains(problem, otherStoreAdvice) {
		t.Errorf("the problem is %q", problem)
	}
}
