package node

import (
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/backup"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

// The errors that calls return, perhaps wrapped.
var (
	// ErrClosed: the node has stopped.
	ErrClosed = driver.ErrClosed
	// ErrNotMember: the node has not joined a ring yet, has lost it, or is a client with no home.
	ErrNotMember = chord.ErrNotMember
	// ErrBusy: this node, or the one that it asked, is at a bound: of open requests, of running Handlers,
	// of watches or of its disk's queue. Try again later.
	ErrBusy = chord.ErrBusy
	// ErrNoAnswer: the retries ran out. The other node was silent or gone, or could not serve the request just then.
	ErrNoAnswer = chord.ErrNoAnswer
)

// The further errors of calls that carry a payload, always wrapped.
var (
	// ErrTooLarge: the request is over a limit of this node, or of its receiver.
	ErrTooLarge = driver.ErrTooLarge
	// ErrRefused: the receiver is alive, but does not serve such a request.
	ErrRefused = errors.New("refused")
	// ErrIncomplete: some of the receivers were not reached. The result says more.
	ErrIncomplete = errors.New("not every receiver was reached")
)

// The further errors of the store, perhaps wrapped.
var (
	// ErrNotFound: the key is absent, deleted or expired.
	ErrNotFound = errors.New("no such key")
	// ErrNoQuorum: no majority of the key's holders answered in time. A write may still take effect.
	// The text names the nodes that the key waits for, where they are known, and [Node.Holders] lists them.
	ErrNoQuorum = errors.New("no quorum")
	// ErrNoStore: nobody has created the ring's store, or this node is cut off from the ring that has it.
	ErrNoStore = errors.New("the ring has no store: if this is a new network, " +
		"create one with `enecuum-chord store init`, or InitStore in Go")
	// ErrNoHolder: no node of the ring stores keys. Either none has a data_dir,
	// or all that have one are down and this node knows of none.
	ErrNoHolder = errors.New(`no node of the ring stores keys: ` +
		`start one whose data_dir is a directory, or "off" to keep the keys in memory`)
	// ErrFull: too many of the key's holders are at their quota, or have full disks.
	ErrFull = errors.New("no room")
	// ErrBadExport: the input of Import is malformed or cut off.
	ErrBadExport = backup.ErrMalformed
	// ErrCorrupt: an export or an import is complete, but for records whose values are lost.
	ErrCorrupt = backup.ErrCorrupt
	// ErrNotHandedOver: the node has left, but other nodes may lack some of its keys, or of its application's state.
	ErrNotHandedOver = driver.ErrNotHandedOver
)

// blameHome returns ErrNotMember in place of an error that a retry might mend, if the node is a client with
// no home: no member that serves it. All that such a client asks goes unanswered, and the lack of a home
// is the cause worth telling. It waits for the handler, so it must not run there.
func (n *Node) blameHome(err error) error {
	if err == nil || !rpc.Transient(err) {
		return err
	}
	if homeless, _ := driver.Read(n.driver, n.homeless); homeless { // false if the node has stopped
		return ErrNotMember
	}
	return err
}

// storeError is publicError for the store and the cube. They have errors of their own, and there
// any failure that a retry might mend, but for a busy node, counts as a missing quorum.
func storeError(err error) error {
	switch status := rpc.StatusOf(err, rpc.OK); {
	case status == rpc.Full:
		return fmt.Errorf("%w: %w", ErrFull, err)
	case status == rpc.NoStore:
		return ErrNoStore
	case status == rpc.NoHolder:
		return ErrNoHolder
	case status == rpc.Conflict:
		return fmt.Errorf("%w: %w", ErrConflict, err)
	case status == rpc.Mismatch:
		return ErrCubeMismatch
	case status != rpc.Busy && rpc.Transient(err):
		return fmt.Errorf("%w: %w", ErrNoQuorum, err)
	default:
		return publicError(err)
	}
}

// publicError wraps the failure of a call to another node in one of this package's errors, which
// a caller can test for. It returns any other error, and nil, as it is.
func publicError(err error) error {
	var kind error
	switch status := rpc.StatusOf(err, rpc.OK); {
	case status == rpc.TooLarge:
		kind = ErrTooLarge
	case status == rpc.Busy:
		kind = ErrBusy
	case rpc.Transient(err):
		kind = ErrNoAnswer
	case status != rpc.OK, errors.Is(err, rpc.ErrRingOnly):
		kind = ErrRefused
	}
	if kind == nil || errors.Is(err, kind) {
		return err
	}
	return fmt.Errorf("%w: %w", kind, err)
}
