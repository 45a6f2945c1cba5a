package node

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// RangeEvent says which keys the node owns from now on.
type RangeEvent struct {
	// Owns is false while the node owns no range, as before it has joined, or as a client.
	Owns bool
	// Range is the keys whose ids lie after From, up to the node's own id.
	Range ring.Range
}

// Ranges reports the node's key range: first as it is, then at each change.
// A consumer that falls behind misses the oldest events, never the latest. The
// channel is closed when ctx ends or the node stops. To move state, see [Node.OnRangeChange].
func (n *Node) Ranges(ctx context.Context) <-chan RangeEvent {
	return n.ranges.Subscribe(ctx, feed.Subscription[RangeEvent]{Limit: driver.MaxRangeEvents, FromLatest: true})
}

func (n *Node) rangeChanged(p driver.Place) {
	if e := (RangeEvent{Owns: p.Owns, Range: p.Range}); e != n.lastRange {
		n.lastRange = e
		n.ranges.Publish(e)
	}
}

// OnRangeChange calls f with the node's present range, and then after each change, one call at a
// time, on a goroutine of its own. By then the handlers of calls to other keys have returned, or
// their callers have given up, so f can move those keys' state. If f falls 64 changes behind, the oldest are merged.
//
// [Node.Leave] waits for f to return from the change that is Leaving. That is the last call, unless ctx
// ends or the node stops sooner; f's context ends with either. The channel is closed after the last call.
func (n *Node) OnRangeChange(ctx context.Context, f func(ctx context.Context, change RangeChange)) (done <-chan struct{}) {
	var last driver.Place
	first := true
	return n.driver.Follow(ctx, func(ctx context.Context, now driver.Place) {
		change := changeBetween(last, now)
		if first || change.Leaving || change.Gained != nil || change.Lost != nil {
			last, first = now, false
			f(ctx, change)
		}
	})
}

func changeBetween(was, now driver.Place) RangeChange {
	c := RangeChange{Leaving: now.Leaving}
	if now.Owns {
		c.Range = new(now.Range)
	}
	old, keys := was.Range, now.Range
	switch {
	case !was.Owns || !now.Owns || old.To != keys.To: // it has entered the ring or left it, or both
		if was.Owns {
			c.Lost = &old
		}
		if now.Owns {
			c.Gained = &keys
		}
		if now.Owns || was.Owns && now.Leaving {
			c.Peer = peerAt(now.Successor)
		}
	case old == keys:
	case keys.From.Between(old.From, old.To):
		c.Lost, c.Peer = &ring.Range{From: old.From, To: keys.From}, peerAt(now.Predecessor)
	default:
		c.Gained, c.Peer = &ring.Range{From: keys.From, To: old.From}, peerAt(was.Predecessor)
	}
	return c
}
