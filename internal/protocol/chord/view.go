package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Event is something that the layers above may want to log or act on.
type Event struct {
	Kind EventKind
	// Peer is the other node concerned, if there is one.
	Peer wire.Addr
}

// EventKind says what happened.
type EventKind int

// The kinds of event.
const (
	StateChanged EventKind = iota
	RangeChanged
	PredecessorChanged
	SuccessorsChanged
	PeerLost
	PeerLeft
	// Merged: Peer was found in another ring, or on another lap of this one.
	Merged
	// Reset: every known peer is dead, and the node starts over.
	Reset
	// JoinFailed: a round of the seeds ended without a ring. See Node.Problem.
	JoinFailed
)

// Finger is a row of the finger table: the owner of id + 2^(Index-1).
type Finger struct {
	Index int
	Addr  wire.Addr
}

// State returns the node's state.
func (n *Node) State() State { return n.state }

// Predecessor returns the zero address if the node is alone or does not know.
func (n *Node) Predecessor() wire.Addr {
	if p := n.predecessor.peer; p != nil {
		return p.Addr
	}
	return wire.Addr{}
}

// Successor returns the node itself if it has no other.
func (n *Node) Successor() wire.Addr { return n.successor().Addr }

// AppendSuccessors appends the successor list, nearest first.
func (n *Node) AppendSuccessors(list []wire.Addr) []wire.Addr {
	for _, p := range n.successors.peers {
		list = append(list, p.Addr)
	}
	return list
}

// Fingers returns finger 1 and each finger that differs from the one before.
func (n *Node) Fingers() []Finger {
	var fingers []Finger
	for i, p := range &n.fingers.rows {
		if i == 0 || p != n.fingers.rows[i-1] {
			fingers = append(fingers, Finger{Index: i + 1, Addr: p.Addr})
		}
	}
	return fingers
}

// RoundTrip returns the mean round trip to another node, if it has been measured.
func (n *Node) RoundTrip(id ring.ID) (mean time.Duration, ok bool) {
	if p := n.peers.byID[id]; p != nil {
		return p.roundTrip.mean, p.roundTrip.measured()
	}
	return 0, false
}

// Range returns the keys that the node owns, if it knows of any (row 3).
func (n *Node) Range() (keys ring.Range, ok bool) {
	switch {
	case n.state != Member:
		return ring.Range{}, false
	case n.alone():
		return ring.Range{From: n.self.ID, To: n.self.ID}, true
	case n.predecessor.bounded:
		return ring.Range{From: n.predecessor.bound, To: n.self.ID}, true
	}
	return ring.Range{}, false
}

// Owns reports whether this node is the owner of id.
func (n *Node) Owns(id ring.ID) bool {
	keys, ok := n.Range()
	return ok && keys.Contains(id) || n.state == Member && id == n.self.ID
}

func (n *Node) alone() bool { return len(n.successors.peers) == 0 }

func (n *Node) successor() *peer {
	if n.alone() {
		return n.self
	}
	return n.successors.peers[0]
}

func (n *Node) setState(s State) {
	n.state = s
	n.observe(Event{Kind: StateChanged})
	n.observe(Event{Kind: RangeChanged})
}
