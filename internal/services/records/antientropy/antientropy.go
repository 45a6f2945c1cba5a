// Package antientropy brings one node's table up to date with another's, over a range of the ring.
// It is a state machine, which the store and the cube each use.
//
// CopyRange and Prune believe the peer. They send it digests of what this node has, a slice of
// the range in each call and many calls at once, and it answers with the records that differ.
// So it takes the same few round trips to mend a copy as to make one, and fewer bytes.
//
// Pull is for a user that does not believe one peer. It finds the heads that differ, by
// summaries of ever smaller parts, and leaves it to the user to get the values.
package antientropy

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The ops of this package.
const (
	OpCompare rpc.Op = iota + 1 // range, parts -> summaries
	OpList                      // range, after -> more; payload: heads
	opFetch                     // payload: keys -> payload: records
	// FirstCopyOp is the first of those that only CopyRange and Prune need. A user
	// that calls neither may number its own ops from here.
	FirstCopyOp
)

// opDiff is described in diff.go.
const opDiff = FirstCopyOp

// FirstUserOp is where any other user's ops begin.
const FirstUserOp rpc.Op = 8

// parts is how many a range that differs is cut into.
const parts = 16

// OpNames names this package's ops, by number.
var OpNames = []string{OpCompare: "compare", OpList: "list", opFetch: "fetch", opDiff: "diff", FirstUserOp - 1: ""}

// Replica is one table as other nodes see it.
type Replica struct {
	// Stored, if set, is told of the records that a copy has stored, once they are synced.
	Stored func(records []table.Record)
	// Quota returns how many bytes the table may have, once the records around an id have been copied. It is store.quota by default.
	Quota func(ring.ID) int64
	// FoundCorrupt is told of each key whose value a fetch or a diff is the first to find damaged.
	FoundCorrupt func(key []byte)

	host  rpc.Host
	calls *rpc.Stub
	table *table.Table
	// unfilled counts the batches that have gaps, and filling admits them to the disk.
	unfilled int
	filling  machine.Semaphore
	// turns admits the work of copies to the disk, and servedDiffs counts the other nodes' among it.
	turns       machine.Semaphore
	servedDiffs int
	budget      budget
}

// New returns the replica of a table, which reaches the others through calls.
func New(host rpc.Host, calls *rpc.Stub, t *table.Table) *Replica {
	return &Replica{
		Quota:        func(ring.ID) int64 { return host.Config.Store.Quota },
		FoundCorrupt: func([]byte) {}, host: host, calls: calls, table: t,
		filling: machine.Semaphore{Limit: host.Config.MaxInFlight / fillShare},
		turns:   machine.Semaphore{Limit: 1},
		budget:  budget{limit: host.Config.MaxInFlight / pipelineShare},
	}
}

func (r *Replica) now() table.Time { return table.TimeOf(r.host.Env.Clock()) }

// inTurn is Disk.Do for the work of a copy. The disk has only one piece of that at a time, so a
// put or a get waits for no more. If the work is no longer allowed, it ends with rpc.OtherView.
func (r *Replica) inTurn(allowed func() bool, work func(table.KV) error, done func(error)) {
	r.turns.Acquire(1, func(turn *machine.Permit) {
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

func always() bool { return true }

// summarize returns the summaries of this node's records in keys.
func (r *Replica) summarize(keys ring.Range, parts int, done func([]table.Summary, error)) {
	var sums []table.Summary
	table.Repeat(r.host.Disk, func(kv table.KV) (more bool, err error) {
		sums, err = r.table.Summarize(kv, keys, parts)
		return sums == nil, err
	}, func(err error) { done(sums, err) })
}

// Serve answers a request with one of this package's ops, and refuses any other.
func (r *Replica) Serve(request *rpc.Request, op rpc.Op, args *pack.Reader) {
	switch op {
	case OpCompare:
		r.serveCompare(request, args)
	case OpList:
		r.serveList(request, args)
	case opFetch:
		request.Whole(func(keys rpc.Payload) { r.serveFetch(request, keys.Bytes, true) })
	case opDiff:
		r.serveDiff(request, args)
	default:
		request.Refuse(rpc.Unsupported)
	}
}

func (r *Replica) serveCompare(request *rpc.Request, args *pack.Reader) {
	keys, count := args.Range(), 1
	if args.Bool() {
		count = parts
	}
	if !request.Valid(args) {
		return
	}
	r.summarize(keys, count, func(sums []table.Summary, err error) {
		if err != nil {
			request.Refuse(rpc.DiskStatus(err))
			return
		}
		var w pack.Writer
		w.Array(3 * len(sums))
		for _, s := range sums {
			w.Uint(s.Count)
			w.Uint(s.Sum[0])
			w.Uint(s.Sum[1])
		}
		request.Reply(w.Bytes(), rpc.Payload{})
	})
}

func (r *Replica) serveList(request *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	var after *table.Record
	if !args.Nil() {
		after = (&table.Record{Key: table.ReadKey(args)})
		if !keys.Contains(ring.Hash(after.Key)) {
			args.Fail(rpc.Malformed)
		}
	}
	if request.Valid(args) {
		r.List(request, keys, after, nil)
	}
}

// List answers a request as it does OpList, with further args at the end.
func (r *Replica) List(request *rpc.Request, keys ring.Range, after *table.Record, further []byte) {
	now := r.now()
	request.AnswerFrom(r.host.Disk, func(kv table.KV) (rpc.Result, error) {
		heads, more, err := r.table.List(kv, keys, after, table.Chunk)
		var flag, list pack.Writer
		flag.Bool(more)
		flag.Raw(further)
		for _, head := range heads {
			head.WriteHead(&list, now)
		}
		return rpc.Result{Args: flag.Bytes(), Payload: rpc.NewPayload(list.Bytes())}, err
	})
}
