// Package antientropy brings one node's table up to date with another's, over a range of the ring.
// It is a state machine, which the store and the cube each use.
//
// The store uses CopyRange (copy.go) and Prune (prune.go), which believe the peer. Each is a walk (walk.go),
// which cuts the range into segments. For each segment it sends the peer digests of what this node has
// (digests.go), and the peer answers with the records that differ (diff.go). Many such calls run at once
// (pipeline.go). So it takes the same few round trips to mend a copy as to make one, and fewer bytes.
//
// The cube uses Pull (pull.go), as it does not believe any one peer. Pull finds the heads that differ, by
// comparing summaries of ever smaller parts (compare.go), and leaves it to its user to get the values.
//
// The peer's side of all these begins at Replica.Serve.
package antientropy

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The ops of this package. The file of each has its fields, and both its ends.
const (
	OpCompare rpc.Op = iota + 1 // compare.go
	OpList                      // list.go
	opFetch                     // fetch.go
	opDiff                      // diff.go
)

// FirstCopyOp is the first of the ops that only CopyRange and Prune need. A user
// that calls neither may number its own ops from here.
const FirstCopyOp = opDiff

// FirstUserOp is where any other user's ops begin.
const FirstUserOp rpc.Op = 8

// OpNames names this package's ops, by number. It is padded up to FirstUserOp, so that a user can append its own.
var OpNames = []string{OpCompare: "compare", OpList: "list", opFetch: "fetch", opDiff: "diff", FirstUserOp - 1: ""}

// A Replica is this node's copy of a table. It serves other nodes' calls, and brings itself up to date from them.
type Replica struct {
	// Stored, if set, is told of the records that CopyRange has stored, once they are synced.
	Stored func(records []table.Record)
	// Quota returns the quota under which CopyRange stores a chunk of records,
	// given the id of the first. It is store.quota by default.
	Quota func(ring.ID) int64
	// FoundCorrupt is told of each key whose value turns out to be damaged, as it is read for another node.
	// It is not told of records that were marked Corrupt before.
	FoundCorrupt func(key []byte)

	host  rpc.Host
	calls *rpc.Stub
	table *table.Table

	// diskTurn admits one piece of copying work to the disk at a time. See inTurn.
	diskTurn machine.Semaphore
	// budget bounds the memory of all this node's walks together.
	budget budget

	// servedDiffs counts other nodes' calls of opDiff that wait for the disk, or are on it.
	// At maxServedDiffs, more are refused.
	servedDiffs int
	// unfilled counts the answers to opFetch whose large values are yet to be read, up to maxUnfilled.
	unfilled int
	// fillMemory bounds the bytes of those that are being read.
	fillMemory machine.Semaphore
}

// New returns the replica of a table, which reaches the others through calls.
func New(host rpc.Host, calls *rpc.Stub, t *table.Table) *Replica {
	return &Replica{
		Quota:        func(ring.ID) int64 { return host.Config.Store.Quota },
		FoundCorrupt: func([]byte) {},
		host:         host,
		calls:        calls,
		table:        t,
		diskTurn:     machine.Semaphore{Limit: 1},
		budget:       budget{limit: host.Config.MaxInFlight / pipelineDivisor},
		fillMemory:   machine.Semaphore{Limit: host.Config.MaxInFlight / fillDivisor},
	}
}

func (r *Replica) now() table.Time { return table.TimeOf(r.host.Env.Clock()) }

// inTurn is Disk.Do for the work of copying. It gives the disk only one piece of that at a time, so that a put or
// a get never queues behind more. When the turn comes it asks allowed, and fails with rpc.OtherView if that says no.
func (r *Replica) inTurn(allowed func() bool, work func(table.KV) error, done func(error)) {
	r.diskTurn.Acquire(1, func(turn *machine.Permit) {
		ended := func(err error) {
			turn.Release()
			done(err)
		}
		if allowed() {
			r.host.Disk.Do(work, ended)
		} else {
			ended(rpc.OtherView)
		}
	})
}

// always is inTurn's allowed, for work that nothing can forbid.
func always() bool { return true }

// call makes a call whose result may be large. Its time limit allows for moving max_payload. While any
// walk has a step under way, it also allows for all the answers that a walk may await, since those share the link.
func (r *Replica) call(peer wire.Addr, args *pack.Writer, payload rpc.Payload, done func(rpc.Result, error)) {
	limit := r.host.Config.Timeouts.Send + rpc.TransferTime(int(r.host.Config.MaxPayload))
	if walking := r.budget.used > 0; walking {
		limit += rpc.TransferTime(maxOpenCalls * maxDiffBytes)
	}
	r.calls.CallWithin(limit, peer, args, payload, done)
}

// Serve answers a request with one of this package's ops, and refuses any other.
func (r *Replica) Serve(request *rpc.Request, op rpc.Op, args *pack.Reader) {
	switch op {
	case OpCompare:
		r.serveCompare(request, args)
	case OpList:
		r.serveList(request, args)
	case opFetch:
		request.Whole(func(keys rpc.Payload) { r.serveFetch(request, keys.Bytes, readAside) })
	case opDiff:
		r.serveDiff(request, args)
	default:
		request.Refuse(rpc.Unsupported)
	}
}

// A loader reads values for an answer, as the disk's work. It notes the damage that
// it finds, since FoundCorrupt may be called only later, on the handler.
type loader struct {
	table *table.Table
	// damaged is the keys whose records it has been the first to find corrupt.
	damaged [][]byte
}

// load is Table.Load, and notes the key in damaged if that marks the record Corrupt.
func (l *loader) load(kv table.KV, record *table.Record) error {
	wasCorrupt := record.Corrupt
	if err := l.table.Load(kv, record); err != nil {
		return err
	}
	if record.Corrupt && !wasCorrupt {
		l.damaged = append(l.damaged, record.Key)
	}
	return nil
}

// reportDamage tells FoundCorrupt what a loader has found.
func (r *Replica) reportDamage(l *loader) {
	for _, key := range l.damaged {
		r.FoundCorrupt(key)
	}
}
