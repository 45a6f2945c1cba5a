//go:build unix

package promises

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
)

// An audience is the messages that each member of a ring delivers.
type audience map[*member]*client.Stream[client.Message]

// With two old nodes and three new, each kind relays for the other. A second copy of a
// broadcast would stand where a later one is expected.
func TestAMixedRingCarriesEachBroadcastOnce(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		r := startRing(ctx, t, release, 5, steady)
		for _, i := range []int{0, 1, 2} {
			r[i].stop(ctx, t)
			r[i].restart(ctx, t, tree, slices.Delete(slices.Clone(r), i, i+1))
			r.await(ctx, t, settled)
		}
		inboxes := audience{}
		for _, m := range r {
			inbox, err := m.Client().Messages(ctx)
			must(t, err)
			defer inbox.Close()
			inboxes[m] = inbox
		}
		inboxes.requireTopics(ctx, t, r[:3])
		requireNoCalls(ctx, t, r[0], r[4])
		// Repair offers each broadcast again, to one neighbour a second. The rounds outlast that.
		repaired := time.Now().Add(time.Duration(len(r)+1) * time.Second)
		for _, size := range []int{100, 20_000, 1 << 20} {
			signed := 0
			for _, sender := range r {
				signed += inboxes.requireBroadcast(ctx, t, sender, size)
			}
			if signed == 0 { // two of the new nodes are neighbours, with no relay between them
				t.Errorf("no broadcast of %d bytes came with its signer", size)
			}
		}
		for last := false; !last; {
			last = (<-time.After(pollGap)).After(repaired)
			for _, sender := range r {
				inboxes.requireBroadcast(ctx, t, sender, small)
			}
		}
	})
}

// requireTopics requires a topic to reach every new node, and its message every old one.
func (a audience) requireTopics(ctx context.Context, t *testing.T, upgraded testRing) {
	for i, size := range []int{100, 20_000, 1 << 20} {
		sender, data := upgraded[i], payload("with a topic", size)
		result, err := sender.Client().Broadcast(ctx, "blocks", bytes.NewReader(data))
		if err != nil || result.Delivered != len(a)-1 || result.Listeners != len(upgraded)-1 {
			t.Fatalf("a topic from %s: %+v, %v", sender, result, err)
		}
		for m, inbox := range a {
			if m == sender {
				continue
			}
			if got, err := inbox.Next(); err != nil || !bytes.Equal(got.Data, data) || (got.Topic == "blocks") != slices.Contains(upgraded, m) {
				t.Fatalf("%s got %d bytes with the topic %q: %v", m, len(got.Data), got.Topic, err)
			}
		}
	}
}

func requireNoCalls(ctx context.Context, t *testing.T, upgraded, old *member) {
	_, err := upgraded.Client().CallID(ctx, "echo", old.ID(), nil)
	if !errors.Is(err, client.ErrNotFound) || !strings.Contains(err.Error(), "release") {
		t.Fatalf("a call to a node of the release: %v", err)
	}
}

// requireBroadcast has sender broadcast, and requires that to be the next message of each other member.
// It returns how many of them were given its signer.
func (a audience) requireBroadcast(ctx context.Context, t *testing.T, sender *member, size int) (signed int) {
	t.Helper()
	status, err := sender.Client().Status(ctx)
	must(t, err)
	what := fmt.Sprintf("a broadcast of %d bytes from %s", size, sender)
	data := payload(fmt.Sprint(what, time.Now()), size)
	if result, err := sender.Client().Broadcast(ctx, "", bytes.NewReader(data)); err != nil || result.Delivered != len(a)-1 {
		t.Fatalf("%s: %+v, %v", what, result, err)
	}
	for m, inbox := range a {
		if m == sender {
			continue
		}
		got, err := inbox.Next()
		if err != nil || got.From.ID != sender.ID() || !bytes.Equal(got.Data, data) {
			t.Fatalf("%s came to %s as %d bytes from %s: %v", what, m, len(got.Data), got.From.Addr, err)
		}
		// A sender that does not sign has no key, and a relay that does not drops the signature.
		switch got.Signer {
		case "":
		case status.PublicKey:
			signed++
		default:
			t.Fatalf("%s, whose key is %s, came to %s signed by %s", what, status.PublicKey, m, got.Signer)
		}
	}
	return signed
}
