package node

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/queues"
)

// runHandler is the one goroutine that runs the protocol. With nothing to do,
// it sleeps until an event or the next deadline.
func (n *Node) runHandler() {
	const never = time.Duration(math.MaxInt64)
	start, alarmAt := time.Now(), never
	alarm := time.AfterFunc(never, n.engine.Wake)
	defer alarm.Stop()

	for n.life.Err() == nil {
		now := time.Since(start)
		more := n.engine.Step(now)
		n.admitIfCaughtUp()
		if more {
			continue
		}
		// Most deadlines are timeouts that will be cancelled, so an alarm that
		// is set too early is cheaper to keep than to move.
		if at, ok := n.engine.Env.Deadline(); ok && (at < alarmAt || alarmAt <= now) {
			alarmAt = at
			alarm.Reset(at - now)
		}
		if n.life.Err() == nil {
			<-n.engine.Ready()
		}
	}
}

// observe runs on the handler.
func (n *Node) observe(e chord.Event) {
	n.peers.markStale()
	switch e.Kind {
	case chord.StateChanged:
		n.stateChanged()
	case chord.RangeChanged:
		n.rangeChanged()
	case chord.PredecessorChanged:
		n.log.Debug("predecessor changed", "predecessor", e.Peer)
	case chord.SuccessorsChanged:
		n.log.Debug("successors changed", "successor", n.engine.Chord.Successor())
	case chord.PeerLost:
		n.tally.peersLost++
		n.log.Info("a peer stopped answering", "peer", e.Peer)
	case chord.PeerLeft:
		n.log.Debug("a peer left", "peer", e.Peer)
	case chord.Merged:
		n.tally.merges++
		n.merged(e.Peer)
	case chord.Reset:
		n.tally.resets++
		n.log.Warn("every known peer is gone; starting over")
	case chord.JoinFailed:
		n.joinFailed()
	}
}

// post queues a call for the handler, waiting for room.
func (n *Node) post(ctx context.Context, class engine.Class, call engine.Call) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	err := n.engine.Post(ctx, class, call)
	if errors.Is(err, queues.ErrClosed) {
		return ErrClosed
	}
	return err
}

// await runs begin on the handler, and waits for it to finish, then or later,
// with a result. The channel must have room for that result.
func await[T any](ctx context.Context, n *Node, class engine.Class, begin engine.Call, result <-chan T) (T, error) {
	var none T
	if err := n.post(ctx, class, begin); err != nil {
		return none, err
	}
	select {
	case r := <-result:
		return r, nil
	case <-ctx.Done():
		return none, ctx.Err()
	case <-n.life.Done():
		return none, ErrClosed
	}
}

// call is await for callers that can afford a closure and a channel each time.
func call[T any](ctx context.Context, n *Node, class engine.Class, begin func(finish func(T))) (T, error) {
	result := make(chan T, 1)
	return await(ctx, n, class, engine.CallFunc(func() { begin(func(r T) { result <- r }) }), result)
}
