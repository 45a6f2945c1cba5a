// Package antientropy brings one node's table up to date with another's, over a range
// of the ring. The two compare summaries, and cut a range that differs into
// parts, so the traffic follows the difference and not the amount stored. It is
// a state machine, which the store and the cube each use.
package antientropy

import (
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The ops of this package. Its users number theirs from FirstUserOp.
const (
	opCompare rpc.Op = iota + 1 // range, parts -> summaries, note
	opList                      // range, after -> more; payload: heads
	opFetch                     // payload: keys -> payload: records
	FirstUserOp
)

const (
	// parts is how many a range that differs is cut into.
	parts = 16
	// batchBytes is the size past which no more records join a batch.
	batchBytes = 1 << 20
)

// OpNames names this package's ops, by number.
var OpNames = []string{opCompare: "compare", opList: "list", opFetch: "fetch"}

// Replica is one table as other nodes see it.
type Replica struct {
	host  rpc.Host
	calls *rpc.Stub
	table *table.Table
	note  func(keys ring.Range) []byte
}

// New returns the replica of a table, which reaches the others through calls.
// note gives what to tell a node that compares keys, besides the summary.
func New(host rpc.Host, calls *rpc.Stub, t *table.Table, note func(keys ring.Range) []byte) *Replica {
	return &Replica{host: host, calls: calls, table: t, note: note}
}

func (r *Replica) now() table.Time { return table.TimeOf(r.host.Env.Clock()) }

// Summarize returns the summaries of this node's records in keys.
func (r *Replica) Summarize(keys ring.Range, parts int, done func([]table.Summary, error)) {
	var sums []table.Summary
	table.Repeat(r.host.Disk, func(kv table.KV) (more bool, err error) {
		sums, err = r.table.Summarize(kv, keys, parts)
		return sums == nil, err
	}, func(err error) { done(sums, err) })
}
