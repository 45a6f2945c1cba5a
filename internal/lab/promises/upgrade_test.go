//go:build unix

package promises

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// With four nodes and three copies, each node lacks some keys, and a broadcast needs a relay.
func TestClosedRingServesThroughARollingUpgrade(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		keyFile := writeFile(t, "network.key", release.output(ctx, t, "keygen"))
		r := startRing(ctx, t, release, 4, append(slices.Clone(withCube), fmt.Sprintf("key_file = %q", keyFile)))
		written := newContents()
		written.fill(ctx, t, r[0])
		requireService(ctx, t, r, written, "no node upgraded")
		for i, m := range r {
			m.stop(ctx, t)
			m.restart(ctx, t, tree, slices.Delete(slices.Clone(r), i, i+1))
			requireService(ctx, t, r, written, fmt.Sprintf("%d of %d nodes upgraded", i+1, len(r)))
		}
	})
}

// requireService waits for the ring to settle. Then every node, old or new, gets one try at each task.
func requireService(ctx context.Context, t *testing.T, r testRing, written contents, mix string) {
	t.Log(mix)
	r.await(ctx, t, fleet.All(settled, fleet.Cube))
	for i, m := range r {
		name := fmt.Sprintf("from node %d with %s", i+1, mix)
		written.put(ctx, t, m, "small "+name, small, 0)
		written.put(ctx, t, m, "large "+name, large, 0)
		written.put(ctx, t, m, fmt.Sprint("overwritten by node ", i+1), small+len(written.values), 0)
		written.put(ctx, t, m, "deleted "+name, small, 0)
		written.delete(ctx, t, r[(i+1)%len(r)], "deleted "+name)
		written.fillCube(ctx, t, m, name)
	}
	for i, m := range r {
		written.requireServed(ctx, t, m)
		requireDelivery(ctx, t, m, slices.Delete(slices.Clone(r), i, i+1), mix)
	}
	must(t, r.group().Verify(ctx, fleet.Lookups))
	if status, _ := r[0].Client().Status(ctx); status.PublicKey != "" { // it is upgraded
		requireBackup(ctx, t, r[0], written)
	}
}

// requireBackup requires the ring's backup and its listing to have just the keys that are there.
func requireBackup(ctx context.Context, t *testing.T, m *member, written contents) {
	var text bytes.Buffer
	must(t, m.Client().Backup(ctx, &text))
	saved := map[string][]byte{}
	for line := range bytes.Lines(text.Bytes()) {
		var record struct{ Key, Value []byte }
		must(t, json.Unmarshal(line, &record))
		if record.Value != nil {
			saved[string(record.Key)] = record.Value
		}
	}
	listed := 0
	for _, err := range m.Client().Keys(ctx, nil) {
		must(t, err)
		listed++
	}
	present := maps.Clone(written.values)
	maps.DeleteFunc(present, func(_ string, value []byte) bool { return value == nil })
	if !maps.EqualFunc(saved, present, bytes.Equal) || listed != len(saved) {
		t.Fatalf("the backup has %d values and the listing %d keys, want %d", len(saved), listed, len(present))
	}
}

// requireDelivery has sender reach all the others with each kind and size of message.
func requireDelivery(ctx context.Context, t *testing.T, sender *member, others testRing, mix string) {
	var ids []ring.ID
	var inboxes []*client.Stream[client.Message]
	for _, m := range others {
		inbox, err := m.Client().Messages(ctx)
		must(t, err)
		defer inbox.Close()
		ids, inboxes = append(ids, m.ID()), append(inboxes, inbox)
	}
	for _, kind := range []string{"broadcast", "multicast", "single"} {
		for _, size := range []int{small, large} {
			what := fmt.Sprintf("a %s of %d bytes from %s", kind, size, sender)
			data := append([]byte(mix), payload(what, size-len(mix))...)
			sender.seen[ring.Hash(data)] = true
			if delivered, err := send(ctx, sender.Client(), kind, ids, data); err != nil || delivered != len(others) {
				t.Fatalf("%s reached %d of %d: %v", what, delivered, len(others), err)
			}
			for i, inbox := range inboxes {
				if got, err := others[i].nextOfMix(inbox, mix); err != nil || got.Kind != kind || got.From.ID != sender.ID() || !bytes.Equal(got.Data, data) {
					t.Fatalf("%s came to %s as a %s of %d bytes from %s: %v", what, others[i], got.Kind, len(got.Data), got.From.Addr, err)
				}
			}
		}
	}
}

// nextOfMix skips a broadcast of an earlier mix that repair brings to a restarted node, unless that has seen it since.
func (m *member) nextOfMix(inbox *client.Stream[client.Message], mix string) (client.Message, error) {
	for {
		got, err := inbox.Next()
		repeated := m.seen[ring.Hash(got.Data)]
		m.seen[ring.Hash(got.Data)] = true
		if err != nil || repeated || got.Kind != "broadcast" || bytes.HasPrefix(got.Data, []byte(mix)) {
			return got, err
		}
	}
}

func send(ctx context.Context, daemon *client.Client, kind string, ids []ring.ID, data []byte) (delivered int, err error) {
	switch kind {
	case "broadcast":
		result, err := daemon.Broadcast(ctx, "", bytes.NewReader(data))
		return result.Delivered, err
	case "multicast":
		result, err := daemon.Multicast(ctx, "", ids, bytes.NewReader(data))
		return result.Delivered, err
	}
	for _, id := range ids {
		result, err := daemon.Send(ctx, "", id, bytes.NewReader(data))
		if err != nil {
			return delivered, err
		}
		delivered += result.Delivered
	}
	return delivered, nil
}
