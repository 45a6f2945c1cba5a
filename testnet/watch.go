package testnet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

const watchPoll = 200 * time.Millisecond

// watch reports each node that ends, and when the rest have healed their ring.
// It returns nil when ctx ends, and an error if no node is left before that.
func watch(ctx context.Context, nodes fleet.Group, out io.Writer) error {
	var brokenAt time.Time // zero while the ring is whole
	for {
		select {
		case <-ctx.Done():
			fmt.Fprintf(out, "\nStopping %s.\n", countNodes(len(nodes)))
			return nil
		case <-time.After(watchPoll):
		}

		alive := survivors(nodes, out)
		if len(alive) == 0 {
			return errors.New("every node has ended")
		}
		if len(alive) < len(nodes) {
			nodes, brokenAt = alive, time.Now()
		}
		if !brokenAt.IsZero() && nodes.Verify(ctx, fleet.Neighbours) == nil {
			fmt.Fprintf(out, "The ring has healed after %.1fs, with %s.\n", time.Since(brokenAt).Seconds(), countNodes(len(nodes)))
			brokenAt = time.Time{}
		}
	}
}

// survivors returns the nodes that still run, and reports the others.
func survivors(nodes fleet.Group, out io.Writer) (alive fleet.Group) {
	for _, p := range nodes {
		if err := p.Err(); err != nil {
			fmt.Fprintf(out, "\n%v\n", err)
		} else {
			alive = append(alive, p)
		}
	}
	return alive
}
