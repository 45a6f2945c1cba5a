package node

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// membership lets other goroutines see and wait for the node's state.
type membership struct {
	mu      sync.Mutex
	member  bool
	changed chan struct{}
}

// get also returns a channel that is closed at the next change.
func (m *membership) get() (member bool, changed <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.changed == nil {
		m.changed = make(chan struct{})
	}
	return m.member, m.changed
}

func (m *membership) set(member bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.changed != nil && member != m.member {
		close(m.changed)
		m.changed = nil
	}
	m.member = member
}

// WaitJoined returns once the node is a member of a ring. If ctx ends first,
// the error says what keeps the node from joining.
func (n *Node) WaitJoined(ctx context.Context) error {
	for n.life.Err() == nil {
		member, changed := n.membership.get()
		if member {
			return nil
		}
		select {
		case <-changed:
		case <-n.life.Done():
		case <-ctx.Done():
			if problem := n.Status().Problem; problem != "" {
				return fmt.Errorf("%w: %s", ctx.Err(), problem)
			}
			return ctx.Err()
		}
	}
	return ErrClosed
}

func (n *Node) stateChanged() {
	c := n.engine.Chord
	member := c.State() == chord.Member
	switch {
	case member && c.Successor() == n.engine.Env.Self:
		n.log.Info("founded a ring")
	case member:
		n.log.Info("joined the ring", "successor", c.Successor())
	case c.State() == chord.Leaving:
		n.log.Info("leaving the ring")
	}
	n.report.clear()
	n.membership.set(member)
}

// mergeLogGap makes one line of a merge, in which a node may find many peers.
const mergeLogGap = time.Minute

func (n *Node) merged(peer wire.Addr) {
	if now := n.engine.Env.Now; now >= n.nextMergeLog {
		n.nextMergeLog = now + mergeLogGap
		n.log.Info("found another ring; merging", "peer", peer)
	}
}

// RangeEvent says which keys the node owns from now on.
type RangeEvent struct {
	// Owns is false while the node owns no range, as before it has joined.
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
	return n.ranges.subscribe(ctx, subscription[RangeEvent]{limit: maxRangeEvents, fromLatest: true})
}

func (n *Node) rangeChanged() {
	var e RangeEvent
	e.Range, e.Owns = n.engine.Chord.Range()
	if e != n.lastKeys {
		n.lastKeys = e
		n.ranges.publish(e)
	}
}
