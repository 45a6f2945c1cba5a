// Package antientropy brings one node's table up to date with another's, over a range
// of the ring. The two compare summaries, and cut a range that differs into
// parts, so the traffic follows the difference and not the amount stored. It is
// a state machine, which the store and the cube share.
package antientropy

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Op says what a call asks. It is the first of the args, after the Prefix.
type Op uint64

// The ops of this package. Its users number theirs from FirstUserOp.
const (
	opCompare Op = iota + 1 // range, parts -> summaries, note
	opList                  // range, after -> more; payload: heads
	opFetch                 // payload: keys -> payload: records
	FirstUserOp
)

const (
	// parts is how many a range that differs is cut into.
	parts = 16
	// batchBytes is the size past which no more records join a batch.
	batchBytes = 1 << 20
)

// Replica is one table as other nodes see it.
type Replica struct {
	Env    *machine.Env
	RPC    *rpc.Endpoint
	Config *config.Config
	Disk   table.Disk
	Table  *table.Table
	// Type and Prefix begin every call.
	Type   wire.Type
	Prefix []byte
	// Note returns what to tell a node that compares keys, besides the summary.
	Note func(keys ring.Range) []byte
}

// Now returns the time by this node's clock.
func (r *Replica) Now() table.Time { return table.Time(r.Env.Clock().UnixMicro()) }

// Args begins the args of a call.
func (r *Replica) Args(op Op) *pack.Writer {
	w := new(pack.Writer)
	w.Raw(r.Prefix)
	w.Uint(uint64(op))
	return w
}

// Call makes a call that may take limit, besides the time that payloads need.
func (r *Replica) Call(to wire.Addr, args *pack.Writer, payload rpc.Payload, limit time.Duration, done func(rpc.Result, error)) {
	r.RPC.Call(rpc.Call{
		Type: r.Type, To: to, Args: args.Bytes(), Payload: payload,
		Deadline: r.Env.Now + limit + rpc.TransferTime(payload.Size()),
	}, done)
}

// Work runs work on the disk until it reports that there is no more to do.
func (r *Replica) Work(work func(table.KV) (more bool, err error), done func(error)) {
	more := false
	r.Disk.Do(func(kv table.KV) (err error) {
		more, err = work(kv)
		return err
	}, func(err error) {
		if more && err == nil {
			r.Work(work, done)
		} else {
			done(err)
		}
	})
}

// Answer runs work on the disk, and answers a request with its result.
func (r *Replica) Answer(request *rpc.Request, work func(table.KV) (rpc.Result, error)) {
	var result rpc.Result
	r.Disk.Do(func(kv table.KV) (err error) {
		result, err = work(kv)
		return err
	}, func(err error) {
		if err != nil {
			request.Refuse(Status(err))
		} else {
			request.Answer(rpc.OK, result)
		}
	})
}

// Summarize returns the summaries of this node's records in keys.
func (r *Replica) Summarize(keys ring.Range, parts int, done func([]table.Summary, error)) {
	var sums []table.Summary
	r.Work(func(kv table.KV) (more bool, err error) {
		sums, err = r.Table.Summarize(kv, keys, parts)
		return sums == nil, err
	}, func(err error) { done(sums, err) })
}

// Status returns how to report an error of this node's disk to another node.
func Status(err error) rpc.Status {
	switch {
	case errors.Is(err, table.ErrFull):
		return rpc.Full
	case errors.Is(err, table.ErrBusy):
		return rpc.Busy
	}
	return rpc.StatusOf(err, rpc.DiskFailed)
}

// Reader returns a reader of data.
func Reader(data []byte) *pack.Reader {
	r := new(pack.Reader)
	r.Reset(data)
	return r
}

// Valid refuses a request whose args did not read, and reports whether they did.
func Valid(request *rpc.Request, args *pack.Reader) bool {
	if args.Err() != nil {
		request.Refuse(rpc.Malformed)
	}
	return args.Err() == nil
}

// WriteRange writes both ends of a range.
func WriteRange(w *pack.Writer, keys ring.Range) {
	w.ID(keys.From)
	w.ID(keys.To)
}

// ReadRange reads what WriteRange wrote.
func ReadRange(r *pack.Reader) ring.Range { return ring.Range{From: r.ID(), To: r.ID()} }
