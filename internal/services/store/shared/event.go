package shared

import (
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// An Event is something that an operator should hear of.
type Event struct {
	Kind EventKind
	// The other fields are set only for the kinds that name them, below.
	Keys  ring.Range
	Key   []byte
	Err   error
	Nodes []wire.Addr
}

// EventKind says what happened.
type EventKind int

// The kinds of event.
const (
	Identified        EventKind = iota // the store's id is on the node's disk
	Created                            // the node has created the store
	Migrated                           // the node has given a store of 0.1 or 0.2 its id and first views
	AwaitingMigration                  // such a store waits for Nodes
	LostMajority                       // Keys are not served until some of Nodes return
	RegainedMajority                   // Keys are served again
	AcceptedLoss                       // Keys go on without Nodes
	Renewed                            // the node's volume is a new holder, because of Err
	Cloned                             // the node in Nodes has this one's incarnation, so one volume is a copy
	RepairFailed                       // Keys are short of copies because of Err, which will not pass by itself
	Corrupt                            // a copy of Key is damaged
	DiskChanged                        // the disk is not healthy because of Err or, if that is nil, healthy again
)
