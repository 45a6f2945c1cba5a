//go:build unix

package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// inOpenAndClosedNetworks runs test with the settings for each. The closed one has a small
// max_payload, since a large one takes long to check.
func inOpenAndClosedNetworks(t *testing.T, openLimit int, test func(t *testing.T, f *fleet.Fleet, settings []string, limit int)) {
	for name, limit := range map[string]int{"open": openLimit, "closed": 1 << 20} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFleet(t)
			settings := slices.Concat(trusting, []string{fmt.Sprintf(`max_payload = "%dKiB"`, limit>>10)})
			if name == "closed" {
				must(t, f.WriteKey())
				settings = append(settings, fleet.KeySetting)
			} else {
				settings = append(settings, "open = true")
			}
			test(t, f, settings, limit)
		})
	}
}

func TestSizesAroundEveryBoundaryArriveIntact(t *testing.T) {
	long.Only(t)
	t.Parallel()
	inOpenAndClosedNetworks(t, int(config.Default().MaxPayload), func(t *testing.T, f *fleet.Fleet, settings []string, limit int) {
		ctx := patientContext(t)
		checkSizes(ctx, t, startRing(ctx, t, f, 3, settings), limit)
	})
}

// checkSizes has the first of three nodes send to the others. The kinds take turns, but all three
// carry the ends of the range.
func checkSizes(ctx context.Context, t *testing.T, nodes fleet.Group, limit int) {
	sender, ids := nodes[0].Client(), []ring.ID{nodes[1].ID(), nodes[2].ID()}
	var inboxes []*client.Stream[client.Message]
	for _, p := range nodes[1:] {
		inbox, err := p.Client().Messages(ctx)
		must(t, err)
		defer inbox.Close()
		inboxes = append(inboxes, inbox)
	}
	noise := make([]byte, limit+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	send := func(kind string, size int) (delivered int, err error) {
		switch payload := bytes.NewReader(noise[len(noise)-size:]); kind {
		case "single":
			r, err := sender.Send(ctx, "", ids[0], payload)
			return r.Delivered, err
		case "multicast":
			r, err := sender.Multicast(ctx, "", ids, payload)
			return r.Delivered, err
		default:
			r, err := sender.Broadcast(ctx, "", payload)
			return r.Delivered, err
		}
	}
	check := func(kind string, size int) {
		want := inboxes
		if kind == "single" {
			want = inboxes[:1]
		}
		if delivered, err := send(kind, size); err != nil || delivered != len(want) {
			t.Fatalf("a %s of %d bytes reached %d: %v", kind, size, delivered, err)
		}
		for _, inbox := range want {
			m, err := inbox.Next()
			if err != nil || m.Kind != kind || m.From.ID != nodes[0].ID() || m.Missed != 0 || !bytes.Equal(m.Data, noise[len(noise)-size:]) {
				t.Fatalf("a %s of %d bytes arrived as a %s of %d: %v", kind, size, m.Kind, len(m.Data), err)
			}
		}
	}

	kinds := []string{"single", "multicast", "broadcast"}
	// The last size that fits depends on the addresses, the args and the sealing.
	for size := wire.MaxDatagram - 240; size <= wire.MaxDatagram+2; size++ {
		check(kinds[size%len(kinds)], size)
	}
	check("single", limit-1)
	for _, kind := range kinds {
		_, err := send(kind, limit+1)
		if e, ok := errors.AsType[*client.Error](err); !ok || e.Status != http.StatusRequestEntityTooLarge || !strings.Contains(e.Message, fmt.Sprint(limit)) {
			t.Errorf("a %s past the limit: %v", kind, err)
		}
		for _, size := range []int{limit, 1, 0} {
			check(kind, size)
		}
	}
}
