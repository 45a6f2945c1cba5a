package driver

import (
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// logged returns what the log has once e has come at each of the times.
func logged(e store.Event, times ...time.Duration) string {
	var text strings.Builder
	log := newStoreLog(slog.New(slog.NewTextHandler(&text, nil)))
	for _, now := range times {
		log.write(e, 0xa2, now)
	}
	return text.String()
}

func TestEachEventOfTheStoreSaysWhatToDo(t *testing.T) {
	nodes := []wire.Addr{wire.NewAddr(netip.MustParseAddrPort("192.0.2.1:7730"))}
	tooLarge := fmt.Errorf("copying: %w", &antientropy.TooLargeError{Key: []byte("big"), Size: 99})
	for _, tt := range []struct {
		event store.Event
		want  []string
	}{
		{store.Event{Kind: store.Identified}, []string{"INFO", "store=00000000000000a2"}},
		{store.Event{Kind: store.Created}, []string{"INFO", "created", "store=00000000000000a2"}},
		{store.Event{Kind: store.Migrated}, []string{"INFO", "migrated"}},
		{store.Event{Kind: store.AwaitingMigration, Nodes: nodes}, []string{"WARN", "upgrade", "accept-loss", "waits_for=192.0.2.1:7730"}},
		{store.Event{Kind: store.LostMajority, Nodes: nodes}, []string{"ERROR", "accept-loss", "waits_for=192.0.2.1:7730"}},
		{store.Event{Kind: store.RegainedMajority}, []string{"INFO", "again"}},
		{store.Event{Kind: store.AcceptedLoss, Nodes: nodes}, []string{"WARN", "backup", "given_up=192.0.2.1:7730"}},
		{store.Event{Kind: store.Renewed, Err: errBroken}, []string{"new holder", errBroken.Error()}},
		{store.Event{Kind: store.Cloned, Nodes: nodes}, []string{"WARN", "empty data directory", "peer=192.0.2.1:7730"}},
		{store.Event{Kind: store.RepairFailed, Err: errBroken}, []string{"WARN", "status", errBroken.Error()}},
		{store.Event{Kind: store.RepairFailed, Err: tooLarge}, []string{"WARN", "raise max_payload", "key=big bytes=99"}},
		{store.Event{Kind: store.Corrupt, Key: []byte("a\nb")}, []string{"WARN", "backup", `key="a\nb"`}},
		{store.Event{Kind: store.DiskChanged, Err: errBroken}, []string{"ERROR", errBroken.Error()}},
		{store.Event{Kind: store.DiskChanged}, []string{"INFO", "fit to hold copies again"}},
	} {
		got := logged(tt.event, 0)
		for _, part := range tt.want {
			if !strings.Contains(got, part) {
				t.Errorf("%+v logs %q, which lacks %q", tt.event, got, part)
			}
		}
	}
}

func TestOnlyALastingFaultIsLoggedRarely(t *testing.T) {
	for kind, want := range map[store.EventKind]int{
		store.RepairFailed: 2, store.Corrupt: 2,
		store.AwaitingMigration: 3, store.LostMajority: 3, store.RegainedMajority: 3, store.AcceptedLoss: 3,
	} {
		if got := logged(store.Event{Kind: kind}, 0, time.Second, storeLogGap); strings.Count(got, "\n") != want {
			t.Errorf("want %d lines, got\n%s", want, got)
		}
	}
}
