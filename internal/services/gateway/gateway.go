// Package gateway lets a node that cannot be reached use the ring. It is a state
// machine with two sides.
//
// A Client talks to one member, its home. The home's Server makes the client's
// lookups and calls for it, so every other service works unchanged, and other
// members need not know of clients at all.
//
// The client always has a call open that asks for the next broadcasts. Its polls
// keep the NAT's mapping alive, and show when the home has died or the client's
// address has changed. A member keeps the broadcasts of the last minute, so a
// client that moves to another misses none.
//
// Start at Client.search, and at Server.serve. Each job has a file on either side:
//
//	                    the client               its home
//	attaching           client.go, contacts.go   server.go
//	broadcasts          feed.go                  sessions.go
//	lookups and calls   proxy.go                 agent.go
package gateway

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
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

// newArgs begins the args of one of the calls.
func newArgs(op rpc.Op) *pack.Writer {
	args := new(pack.Writer)
	args.Uint(uint64(op))
	return args
}

// MayName reports whether a node that is told of an address by sender may use it.
type MayName func(sender, named wire.Addr) bool

// An outcome says how a lookup or a call ended, that a home has made for its client. On
// the wire it is two numbers: an index into failures, and a status. At least one of them is 0.

// failures are the errors that are no rpc.Status, by their number on the wire.
var failures = [...]error{nil, rpc.ErrSilent, rpc.ErrGone, rpc.ErrRingOnly, chord.ErrNoAnswer, chord.ErrBusy, chord.ErrNotMember}

// writeOutcome writes an error, or nil, as an outcome.
func writeOutcome(w *pack.Writer, err error) {
	failure, status := outcomeOf(err)
	w.Uint(uint64(failure))
	w.Uint(uint64(status))
}

// outcomeOf returns the two numbers for an error. nil is the first of the failures, and so
// gives two zeros. An error that has neither a number nor a status counts as Busy.
func outcomeOf(err error) (failure int, status rpc.Status) {
	status = rpc.StatusOf(err, rpc.OK)
	if status != rpc.OK {
		return 0, status
	}
	for number, known := range failures {
		if errors.Is(err, known) {
			return number, rpc.OK
		}
	}
	return 0, rpc.Busy
}

// readOutcome returns the error that writeOutcome wrote, which is nil for success.
// It may also return nil if r fails, so the caller must check r.
func readOutcome(r *pack.Reader) error {
	failure := r.Uint()
	status := rpc.Status(r.Uint())
	switch {
	case failure >= uint64(len(failures)):
		return rpc.Malformed
	case status != rpc.OK:
		return status
	}
	return failures[failure]
}
