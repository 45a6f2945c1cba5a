package node

import (
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
)

type brokenDisk struct{ disk.Backend }

var errBroken = errors.New("the disk is broken")

func (brokenDisk) Commit() error { return errBroken }

func TestAFailedDiskDoesNotLookEmpty(t *testing.T) {
	cfg := config.Default()
	cfg.Port = 0
	n, err := Start(cfg)
	if err != nil {
		t.Fatal(err)
	}
	defer n.Close()
	if _, err := n.Put(t.Context(), []byte("key"), nil); err != nil {
		t.Fatal(err)
	}
	// Status waits only briefly for the disk, so it may take several calls.
	statusOnce := func(ready func(StoreStatus) bool) (s StoreStatus) {
		for tries := 0; tries < 100 && !ready(s); tries++ {
			s = n.Status().Store
		}
		return s
	}
	statusOnce(func(s StoreStatus) bool { return s.Keys == 1 })

	broken := n.startDisk(brokenDisk{disk.Memory()})
	defer broken.Close()
	if err := n.post(t.Context(), engine.Control, engine.CallFunc(func() { n.engine.Store = nil })); err != nil {
		t.Fatal(err)
	}
	s := statusOnce(func(s StoreStatus) bool { return s.Error != "" })
	if s.Error != errBroken.Error() || s.Keys != 1 {
		t.Errorf("store = %+v", s)
	}
	if err := n.Leave(t.Context()); !errors.Is(err, ErrNotHandedOver) || !errors.Is(err, errBroken) {
		t.Errorf("Leave = %v", err)
	}
}

func TestOnlyCappedBuffersAreLogged(t *testing.T) {
	var text strings.Builder
	log := slog.New(slog.NewTextHandler(&text, nil))
	logBuffers(log, transport.Buffers{Asked: 9, Receive: 9, Send: 9})
	logBuffers(log, transport.Buffers{Asked: 9, Receive: 1, Send: 2, Remedy: "sysctl"})
	if got := text.String(); strings.Count(got, "\n") != 1 || !strings.Contains(got, "receive_bytes=1 send_bytes=2 asked_bytes=9 raise_with=sysctl") {
		t.Error(got)
	}
}
