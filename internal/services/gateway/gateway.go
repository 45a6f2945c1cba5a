// Package gateway lets a node that cannot be reached use the ring. It is a state
// machine with two sides.
//
// A Client talks to one member, its home. The home's Server makes the client's
// lookups and calls for it, so every service above works unchanged, and other
// members need not know of clients at all.
//
// The client always has a call open that asks for the next broadcasts. Its polls
// keep the NAT's mapping alive, and show when the home has died or the client's
// address has changed. A member keeps the broadcasts of the last moments, so a
// client that moves to another misses none.
package gateway

import (
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

// The calls, all from a client to its home.
const (
	opAttach     rpc.Op = iota + 1 // ms of broadcasts to catch up on -> cursor, other members
	opReceive                      // cursor -> cursor, copies lost, whether more wait, one large copy's head; payload: the copies
	opLookup                       // id -> outcome, answer
	opNeighbours                   // address -> outcome, answer
	opCall                         // type, address, ms left, args; payload -> outcome, args; payload
)

// OpNames names the ops, by number.
var OpNames = []string{opAttach: "attach", opReceive: "receive", opLookup: "lookup", opNeighbours: "neighbours", opCall: "call"}

// failures are the errors that are no rpc.Status, by their number on the wire.
var failures = [...]error{nil, rpc.ErrSilent, rpc.ErrGone, rpc.ErrRingOnly, chord.ErrNoAnswer, chord.ErrBusy, chord.ErrNotMember}

// writeOutcome writes a failure's number and a status, of which at least one is 0.
func writeOutcome(w *pack.Writer, err error) {
	status, failure := rpc.StatusOf(err, rpc.OK), 0
	if status == rpc.OK {
		failure = slices.IndexFunc(failures[:], func(known error) bool { return errors.Is(err, known) })
	}
	if failure < 0 {
		status, failure = rpc.Busy, 0
	}
	w.Uint(uint64(failure))
	w.Uint(uint64(status))
}

func readOutcome(r *pack.Reader) error {
	failure, status := r.Uint(), rpc.Status(r.Uint())
	switch {
	case failure >= uint64(len(failures)):
		return rpc.Malformed
	case status != rpc.OK:
		return status
	}
	return failures[failure]
}
