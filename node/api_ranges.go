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

// rangeChanged tells the channels of Ranges, unless only the node's neighbours or state have changed.
// It runs on the handler.
func (n *Node) rangeChanged(place driver.Place) {
	event := RangeEvent{Owns: place.Owns, Range: place.Range}
	if event != n.lastRange {
		n.lastRange = event
		n.ranges.Publish(event)
	}
}

// OnRangeChange calls f with the node's present range, and then after each change, one call at a
// time, on a goroutine of its own. By then each [Handler] of a call to another key has returned, or
// its caller has given up, so f can move those keys' state. If f falls 64 changes behind, the oldest are merged.
//
// [Node.Leave] waits for f to return from the change that is Leaving. That is the last call, unless ctx
// ends or the node stops sooner; f's context ends with either. The channel is closed after the last call.
func (n *Node) OnRangeChange(ctx context.Context, f func(ctx context.Context, change RangeChange)) (done <-chan struct{}) {
	var told driver.Place // the last one that f was told of
	first := true
	return n.driver.Follow(ctx, func(ctx context.Context, now driver.Place) {
		change := changeBetween(told, now)
		keysMoved := change.Gained != nil || change.Lost != nil
		if first || keysMoved || change.Leaving {
			told = now
			first = false
			f(ctx, change)
		}
	})
}

// changeBetween says which keys the node has gained or lost, and from or to whom. A Place is the node's
// range and neighbours at one moment.
func changeBetween(was, now driver.Place) RangeChange {
	change := RangeChange{Leaving: now.Leaving}
	if now.Owns {
		change.Range = new(now.Range)
	}
	// A range ends at the node's own id, so while the node stays in the ring only its start moves.
	stayed := was.Owns && now.Owns && was.Range.To == now.Range.To
	switch {
	case !stayed:
		// It has entered the ring or left it, or both, so whole ranges change hands with its successor.
		if was.Owns {
			change.Lost = new(was.Range)
		}
		if now.Owns {
			change.Gained = new(now.Range)
		}
		handsOver := was.Owns && now.Leaving // and has not merely lost its ring
		if now.Owns || handsOver {
			change.Peer = peerAt(now.Successor)
		}
	case was.Range == now.Range:
		// No key has moved.
	case now.Range.From.Between(was.Range.From, was.Range.To):
		// A new predecessor has taken the first part of the range.
		change.Lost = &ring.Range{From: was.Range.From, To: now.Range.From}
		change.Peer = peerAt(now.Predecessor)
	default:
		// The old predecessor has gone, and its keys are this node's.
		change.Gained = &ring.Range{From: now.Range.From, To: was.Range.From}
		change.Peer = peerAt(was.Predecessor)
	}
	return change
}
