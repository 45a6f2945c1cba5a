package node_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node"
)

// exportWith returns an export of records, each as recordOf gives it.
func exportWith(records ...string) string {
	return `{"format":"enecuum-chord-store","format_version":1}` + "\n" + strings.Join(records, "") +
		fmt.Sprintf(`{"end":true,"records":%d}`, len(records)) + "\n"
}

// recordOf returns a line with a version long past. The value may be absent, and a lifetime of 0 is for ever.
func recordOf(key, value string, version int, lifetime time.Duration) string {
	encode := func(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }
	state := fmt.Sprintf(`"value":%q`, encode(value))
	if value == absent {
		state = `"deleted":true`
		lifetime = -time.Minute
	}
	if lifetime != 0 {
		state += fmt.Sprintf(`,"expires":%q`, time.Now().Add(lifetime).Format(time.RFC3339Nano))
	}
	return fmt.Sprintf(`{"key":%q,"version":"%d-a",%s}`+"\n", encode(key), version, state)
}

func expectImport(t *testing.T, n *node.Node, export string, want node.ImportResult, kind error, options ...node.ImportOption) {
	t.Helper()
	if got, err := n.Import(boundedContext(t), strings.NewReader(export), options...); got != want || !errors.Is(err, kind) {
		t.Errorf("Import with %v = %+v, %v; want %+v, %v", options, got, err, want, kind)
	}
}

func TestALaterWriteIsKeptOrOverwrittenAsTold(t *testing.T) {
	n := startStore(t, 2, quickConfig())[1]
	export := exportWith(
		recordOf("changed", "old", 5, 0), recordOf("deleted", "old", 5, time.Hour), recordOf("same", "old", 5, 0),
		recordOf("made mortal", "old", 5, 0), recordOf("made again", absent, 5, 0), recordOf("deleted again", absent, 5, 0),
		recordOf("renewed", "old", 5, -time.Hour),
	)
	for _, key := range []string{"changed", "made again", "renewed", "unknown"} {
		mustPut(t, n, key, "new")
	}
	mustPut(t, n, "same", "old")
	mustPut(t, n, "made mortal", "old", node.WithLifetime(time.Hour))
	for _, key := range []string{"deleted", "deleted again"} {
		if _, err := n.Delete(boundedContext(t), []byte(key)); err != nil {
			t.Fatal(err)
		}
	}

	kept := node.ImportResult{Imported: 1, Deleted: 1, Outdated: 5}
	expectImport(t, n, export, kept, node.ErrOutdated)
	expectImport(t, n, export, kept, nil, node.KeepNewer)
	if _, err := n.Import(boundedContext(t), strings.NewReader(export), node.Overwrite, node.KeepNewer); err == nil {
		t.Error("both options were taken")
	}
	expectValues(t, n, map[string]string{"changed": "new", "deleted": absent, "made again": "new", "renewed": "new"})

	states, err := n.Watch(boundedContext(t), []byte("changed"))
	if err != nil {
		t.Fatal(err)
	}
	receive(t, states)
	expectImport(t, n, export, node.ImportResult{Imported: 4, Deleted: 2, Outdated: 1, Removed: 1}, nil, node.Overwrite)
	expectValues(t, n, map[string]string{"changed": "old", "deleted": "old", "made again": absent, "renewed": "new", "unknown": "new"})
	if state, _ := receive(t, states); string(state.Value) != "old" {
		t.Errorf("the watcher saw %+v", state)
	}
	// Only the renewed key differs now, so the lifetimes are those of the export.
	expectImport(t, n, export, node.ImportResult{Imported: 4, Deleted: 2, Outdated: 1}, node.ErrOutdated)
}

func TestTheLatestRecordOfAKeyCounts(t *testing.T) {
	stale := exportWith(recordOf("a", "stale", 5, 0), recordOf("b", absent, 5, 0), recordOf("c", "stale", 5, 0))
	fresh := exportWith(recordOf("a", "fresh", 6, 0), recordOf("b", "fresh", 6, 0), recordOf("c", "expired", 6, -time.Hour))
	for _, exports := range []string{stale + fresh, fresh + stale, stale + fresh + stale + fresh} {
		n := startLoneStore(t, quickConfig())
		for _, options := range [][]node.ImportOption{nil, nil, {node.Overwrite}, nil} {
			if result, err := n.Import(boundedContext(t), strings.NewReader(exports), options...); err != nil {
				t.Errorf("Import with %v = %+v, %v", options, result, err)
			}
			expectValues(t, n, map[string]string{"a": "fresh", "b": "fresh", "c": absent})
		}
	}
}

func TestAnEditedRecordIsNotTakenForImported(t *testing.T) {
	n := startLoneStore(t, quickConfig())
	first := exportWith(recordOf("value", "first", 5, 0), recordOf("lifetime", "first", 5, -time.Hour))
	edited := exportWith(recordOf("value", "edited", 5, 0), recordOf("lifetime", "first", 5, time.Hour))
	expectImport(t, n, first, node.ImportResult{Imported: 1, Deleted: 1}, nil)
	expectImport(t, n, edited, node.ImportResult{Outdated: 2}, node.ErrOutdated)
	expectImport(t, n, edited, node.ImportResult{Imported: 2}, nil, node.Overwrite)
	expectValues(t, n, map[string]string{"value": "edited", "lifetime": "first"})
}

func TestARingTakesItsOwnBackupWithoutLoss(t *testing.T) {
	nodes := startStore(t, 3, quickConfig())
	mustPut(t, nodes[0], "", "")
	mustPut(t, nodes[0], "large", strings.Repeat("v", 1<<20), node.WithLifetime(time.Hour))
	mustPut(t, nodes[0], "expired", "v", node.WithLifetime(time.Nanosecond))
	var backup bytes.Buffer
	if err := nodes[1].Backup(boundedContext(t), &backup); err != nil {
		t.Fatal(err)
	}
	for _, options := range [][]node.ImportOption{nil, {node.Overwrite}, nil} {
		expectImport(t, nodes[2], backup.String(), node.ImportResult{Imported: 2, Deleted: 1}, nil, options...)
	}
}
