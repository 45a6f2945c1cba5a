package node_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node"
)

func mustPut(t *testing.T, n *node.Node, key, value string, options ...node.PutOption) {
	t.Helper()
	if result, err := n.Put(boundedContext(t), []byte(key), []byte(value), options...); err != nil || result.Copies < 1 {
		t.Fatalf("Put(%q) = %+v, %v", key, result, err)
	}
}

const absent = "(absent)"

func expectValues(t *testing.T, n *node.Node, want map[string]string) {
	t.Helper()
	for key, value := range want {
		got, err := n.Get(boundedContext(t), []byte(key))
		if errors.Is(err, node.ErrNotFound) {
			got, err = []byte(absent), nil
		}
		if err != nil || got == nil || string(got) != value {
			t.Errorf("Get(%.20q) = %.20q, %v; want %.20q", key, got, err, value)
		}
		clear(got) // it is ours
	}
}

func TestValuesOutliveTheNodesThatLeave(t *testing.T) {
	cfg := quickConfig()
	cfg.Store.Copies = 1 // so that only a handover saves a key
	nodes := startStore(t, 3, cfg)
	want := map[string]string{"": "no key", "empty": "", strings.Repeat("\xff", 512): strings.Repeat("large", 100_000), "gone": "soon"}
	for _, n := range nodes {
		want[addressOf(n)] = "its own"
	}
	for key, value := range want {
		mustPut(t, nodes[0], key, value)
	}
	if result, err := nodes[1].Delete(boundedContext(t), []byte("gone")); err != nil || result.Copies != 1 {
		t.Errorf("Delete = %+v, %v", result, err)
	}
	want["gone"], want["never"] = absent, absent
	for _, n := range nodes[:2] {
		expectValues(t, n, want)
		if err := n.Leave(boundedContext(t)); err != nil {
			t.Fatal(err)
		}
	}
	expectValues(t, nodes[2], want)
	if s := nodes[2].Status().Store; s.Keys != 6 || s.Bytes < 500_000 || s.OnDisk {
		t.Errorf("the store's status is %+v", s)
	}
	if err := nodes[2].Leave(boundedContext(t)); err != nil {
		t.Errorf("the last node: %v", err)
	}
}

func TestStoreRefusals(t *testing.T) {
	cfg := quickConfig()
	cfg.Store.Quota = 1 << 10
	n, ctx := startLoneStore(t, cfg), boundedContext(t)
	if _, err := n.Watch(ctx, make([]byte, 513)); !errors.Is(err, node.ErrTooLarge) {
		t.Errorf("a long key: %v", err)
	}
	if _, err := n.Put(ctx, nil, make([]byte, 2<<10)); !errors.Is(err, node.ErrFull) {
		t.Errorf("over the quota: %v", err)
	}
	if _, err := n.Put(ctx, nil, nil, node.WithLifetime(-time.Second)); err == nil {
		t.Error("a negative lifetime was taken")
	}
}

func TestASilentReplicaMeansNoQuorumAndNoHandover(t *testing.T) {
	t.Parallel()
	cfg := quickConfig()
	cfg.Counters.Probe = 1000 // so that silence evicts nobody
	cfg.Timeouts.Lookup, cfg.Timeouts.Leave, cfg.Store.Handover = time.Second, 50*time.Millisecond, 50*time.Millisecond
	nodes, ctx := startStore(t, 2, cfg), boundedContext(t)
	eventually(t, func() error { _, err := nodes[0].Put(ctx, nil, nil); return err })
	_ = nodes[1].Close()
	if _, err := nodes[0].Get(ctx, []byte("other")); !errors.Is(err, node.ErrNoQuorum) {
		t.Errorf("Get: %v", err)
	}
	for range 2 {
		if err := nodes[0].Leave(ctx); !errors.Is(err, node.ErrNotHandedOver) {
			t.Errorf("Leave: %v", err)
		}
	}
}

func TestWatch(t *testing.T) {
	nodes := startStore(t, 2, quickConfig())
	ctx, cancel := context.WithCancel(boundedContext(t))
	defer cancel()
	states, err := nodes[0].Watch(ctx, []byte("k"))
	if err != nil {
		t.Fatal(err)
	}
	expect := func(present bool, value string) {
		t.Helper()
		if s, open := receive(t, states); !open || s.Present != present || string(s.Value) != value || (s.Value != nil) != present {
			t.Fatalf("got %+v, want %t and %q", s, present, value)
		}
	}
	expect(false, "")
	mustPut(t, nodes[1], "k", "")
	expect(true, "")
	mustPut(t, nodes[1], "k", "brief", node.WithLifetime(time.Millisecond))
	for s := (node.KeyState{Present: true}); s.Present; {
		s, _ = receive(t, states)
	}
	// Nobody reads meanwhile, and the last state arrives all the same.
	for i := range 200 {
		mustPut(t, nodes[1], "k", fmt.Sprint(i))
	}
	for s, open := (node.KeyState{}), true; string(s.Value) != "199"; s, open = receive(t, states) {
		if !open {
			t.Fatal("the last state never came")
		}
	}
	cancel()
	if _, open := receive(t, states); open {
		t.Error("the watch outlived its context")
	}
}

func TestWatchesAreBoundedAndEndWithTheNode(t *testing.T) {
	n := startLoneStore(t, quickConfig())
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for range 1024 {
		if _, err := n.Watch(ctx, nil); err != nil {
			t.Fatal(err)
		}
	}
	states, err := n.Watch(t.Context(), nil)
	if !errors.Is(err, node.ErrBusy) {
		t.Fatalf("one too many: %v", err)
	}
	cancel()
	eventually(t, func() error { states, err = n.Watch(t.Context(), nil); return err })
	_ = n.Close()
	for open := true; open; {
		_, open = receive(t, states)
	}
}

func exportOf(t *testing.T, n *node.Node) string {
	t.Helper()
	var text bytes.Buffer
	if err := n.Export(boundedContext(t), &text); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestImportUndoesNothing(t *testing.T) {
	from, to, ctx := startLoneStore(t, quickConfig()), startStore(t, 2, quickConfig()), boundedContext(t)
	want := map[string]string{"": "", "\xff": "\x00", "changed": "old", "deleted later": "old", "mortal": "yet"}
	for i := range 1100 { // more than one batch of an export
		want[fmt.Sprint(i)] = "v"
	}
	mustPut(t, to[0], "deleted", "old")
	mustPut(t, to[0], "expired", "old")
	for key, value := range want {
		mustPut(t, from, key, value)
	}
	mustPut(t, from, "mortal", "yet", node.WithLifetime(time.Hour))
	mustPut(t, from, "expired", "new", node.WithLifetime(time.Nanosecond))
	mustPut(t, to[0], "changed", "new")
	for n, key := range map[*node.Node]string{from: "deleted", to[0]: "deleted later"} {
		if _, err := n.Delete(ctx, []byte(key)); err != nil {
			t.Fatal(err)
		}
		want[key] = absent
	}
	want["changed"], want["expired"] = "new", absent

	result, err := to[1].Import(ctx, strings.NewReader(exportOf(t, from)))
	if !errors.Is(err, node.ErrOutdated) || result != (node.ImportResult{Imported: 1103, Deleted: 2, Outdated: 2}) {
		t.Errorf("Import = %+v, %v", result, err)
	}
	expectValues(t, to[0], want)
	if text := exportOf(t, to[0]); strings.Count(text, `"expires"`) != 4 {
		t.Error("the mortal key and the three tombstones should have a time of expiry")
	}
}

func TestImportReadsCarefully(t *testing.T) {
	const (
		header = `{"format":"enecuum-chord-store","format_version":1}` + "\n"
		record = `{"key":"YQ==","value":"","version":"5-a"}` + "\n"
		end    = `{"end":true,"records":1}` + "\n"
	)
	cfg := quickConfig()
	cfg.MaxPayload = 10_000
	n := startLoneStore(t, cfg)
	for _, tt := range []struct {
		text     string
		imported int
		kind     error
		message  string
	}{
		{"\uFEFF" + strings.ReplaceAll(header+record+end, "\n", "\r\n \r\n"), 1, nil, ""},
		{strings.Repeat(header+record+end, 2), 2, nil, ""},
		{"", 0, node.ErrBadExport, "empty"},
		{record, 0, node.ErrBadExport, "line 1: bad export: want a header"},
		{"\xff\xfe{\x00", 0, node.ErrBadExport, "UTF-16"},
		{strings.Replace(header, "1", "2", 1), 0, node.ErrBadExport, "format_version is 2"},
		{header + record, 1, node.ErrBadExport, "cut off"},
		{header + record + record[:9], 1, node.ErrBadExport, "line 3: bad export: the line is cut off (before it: 1 imported"},
		{header + record + header + end, 1, node.ErrBadExport, "cut off"},
		{header + end, 0, node.ErrBadExport, "counts 1 records"},
		{header + strings.TrimSpace(record) + record, 0, node.ErrBadExport, "text follows"},
		{header + `{"value":"","version":"5-a"}`, 0, node.ErrBadExport, `no "key"`},
		{header + `{"key":"","version":"5-a"}`, 0, node.ErrBadExport, "exactly one"},
		{header + `{"key":"","value":"","version":"5"}`, 0, node.ErrBadExport, "version"},
		{header + `{"key":"","value":"","version":"5-a","expire":1}`, 0, node.ErrBadExport, `"expire"`},
		{header + record + strings.Repeat("x", 20_000), 1, node.ErrBadExport, "line 3: bad export: the line is too long"},
		{header + record + `{"key":"","version":"5-a","value":"` + strings.Repeat("A", 14_000) + `"}`, 1, node.ErrTooLarge, "line 3"},
		{header + `{"key":"Yg==","corrupt":true}` + "\n" + record + `{"end":true,"records":2}`, 1, node.ErrCorrupt, `["b"]`},
	} {
		result, err := n.Import(boundedContext(t), strings.NewReader(tt.text))
		if result.Imported != tt.imported || !errors.Is(err, tt.kind) || !strings.Contains(fmt.Sprint(err), tt.message) {
			t.Errorf("%.150q: got %+v and %v, want %d and %q", tt.text, result, err, tt.imported, tt.message)
		}
	}
}
