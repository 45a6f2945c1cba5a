package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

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
	// CapabilitiesChanged: Peer speaks less than it was taken to.
	CapabilitiesChanged
)
