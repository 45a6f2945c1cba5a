package driver

import (
	"errors"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

var errBroken = errors.New("the disk is broken")

func TestOnlyCappedBuffersAreLogged(t *testing.T) {
	var text strings.Builder
	log := slog.New(slog.NewTextHandler(&text, nil))
	logBuffers(log, transport.Buffers{Asked: 9, Receive: 9, Send: 9})
	logBuffers(log, transport.Buffers{Asked: 9, Receive: 1, Send: 2, Remedy: "sysctl"})
	if got := text.String(); strings.Count(got, "\n") != 1 || !strings.Contains(got, "receive_bytes=1 send_bytes=2 asked_bytes=9 raise_with=sysctl") {
		t.Error(got)
	}
}

func start(t *testing.T, cfg config.Config, backend disk.Backend) *Driver {
	cfg.Port = 0
	cfg.Open = true
	d, err := Start(&cfg, Options{Disk: backend, RangeChanged: func(Place) {}, Stopped: func() {}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = d.Close() })
	return d
}

type breakableDisk struct {
	disk.Backend
	broken atomic.Bool
}

func (b *breakableDisk) Commit(meanwhile func(<-chan struct{})) error {
	if b.broken.Load() {
		return errBroken
	}
	return b.Backend.Commit(meanwhile)
}

func TestAFailedDiskDoesNotLookEmpty(t *testing.T) {
	backend := &breakableDisk{Backend: disk.Memory()}
	d := start(t, config.Default(), backend)
	if _, err := Call(t.Context(), d, handler.User, d.Services.Store.Init); err != nil {
		t.Fatal(err)
	}
	_, err := Submit(t.Context(), d, nil, func(p rpc.Payload, done func(int, error)) { d.Services.Store.Put([]byte("key"), p, 0, done) })
	if err != nil {
		t.Fatal(err)
	}
	// StoreStats waits only briefly for the disk, so it may take several calls.
	statsOnce := func(ready func(store.Stats) bool) (s store.Stats) {
		for tries := 0; tries < 100 && !ready(s); tries++ {
			s = d.StoreStats()
		}
		return s
	}
	statsOnce(func(s store.Stats) bool { return s.Keys == 1 })

	backend.broken.Store(true)
	if s := statsOnce(func(s store.Stats) bool { return s.CountErr != nil }); !errors.Is(s.CountErr, errBroken) || s.Keys != 1 {
		t.Errorf("store = %+v", s)
	}
	waitUntil(t, d, "a probe has found the disk down", func() bool { return d.Services.Store.State().Condition.Down() })
	if s := d.StoreStats(); s.Keys != 1 {
		t.Errorf("store = %+v", s)
	}
	if err := d.Leave(t.Context()); !errors.Is(err, ErrNotHandedOver) || !errors.Is(err, errBroken) {
		t.Errorf("Leave = %v", err)
	}
}
