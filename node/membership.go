package node

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// WaitJoined returns once the node is a member of a ring, or a client that a
// member serves. If ctx ends first, the error says what keeps it from joining.
func (n *Node) WaitJoined(ctx context.Context) error { return n.driver.WaitJoined(ctx) }

// Leave unlinks the node from its ring, so that its neighbours need no timeout
// to mend it, hands its keys over, and then stops it as Close does. It waits for
// the neighbours for at most the configured leave timeout; their silence is not
// an error. If keys remain after store.handover, or their next holder is full,
// the node leaves all the same and the error is ErrNotHandedOver. The last node
// of a ring keeps its keys, which is no error. A client has nothing to unlink.
//
// The node has always stopped when Leave returns. If ctx ends or Close is
// called before it has left, it stops at once, and the error is the context's
// or ErrClosed. Leaving a node that has left returns the same result again.
func (n *Node) Leave(ctx context.Context) error { return n.driver.Leave(ctx) }

// RangeEvent says which keys the node owns from now on.
type RangeEvent struct {
	// Owns is false while the node owns no range, as before it has joined, or as a client.
	Owns bool
	// Range is the keys whose ids lie after From, up to the node's own id.
	Range ring.Range
}

// maxRangeEvents is how many events wait for a slow consumer.
const maxRangeEvents = 64

// Ranges reports the node's key range: first as it is, then at each change.
// A consumer that falls behind misses the oldest events, never the latest. The
// channel is closed when ctx ends or the node stops.
func (n *Node) Ranges(ctx context.Context) <-chan RangeEvent {
	return n.ranges.Subscribe(ctx, feed.Subscription[RangeEvent]{Limit: maxRangeEvents, FromLatest: true})
}

func (n *Node) rangeChanged(keys ring.Range, owns bool) {
	if e := (RangeEvent{Owns: owns, Range: keys}); e != n.lastRange {
		n.lastRange = e
		n.ranges.Publish(e)
	}
}
