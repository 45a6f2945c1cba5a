package cube

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Result is the outcome of a read or a write.
type Result struct {
	// Found is set if a read has a Value, which may be empty.
	Found bool
	Value []byte
	// Steps is how many clusters the request passed through, at most the dimension.
	Steps int
	// Agreed is how many members gave the answer, or took the write.
	Agreed int
	// Dissenters answered otherwise than the quorum, at any step.
	Dissenters []wire.Addr
}

// An operation is a read or a write, with its retries.
type operation struct {
	*Cube
	key    []byte
	result Result
	retry  rpc.Retry
	// smallUntil is how long a cluster that is too small may be only old news.
	smallUntil time.Duration
	atCore     func(core []wire.Addr)
	done       func(Result, error)
}

func (c *Cube) newOperation(key []byte, size int, done func(Result, error)) *operation {
	limits := &c.cfg.Timeouts
	return &operation{
		Cube: c, key: key, done: done, smallUntil: c.env.Now + 3*limits.Update,
		retry: rpc.Retry{Deadline: c.env.Now + limits.Lookup + time.Duration(c.SMax)*rpc.TransferTime(size)},
	}
}

// attempt goes from cluster to cluster towards the key's. This node asks at each
// step itself, so every step costs the same.
func (op *operation) attempt() {
	if op.chord.State() == chord.Joining || op.chord.NeverServed() {
		op.done(op.result, chord.ErrNotMember)
		return
	}
	op.result.Steps = 0
	next := op.label.towards(LabelOf(ring.Hash(op.key), op.Dimension))
	v := op.views[next]
	if len(v.members) < op.SMin {
		op.refreshing.Trigger(op.cfg.Timeouts.Update / 2)
	}
	op.arrive(next, op.core(v.members), v.err)
}

func (op *operation) arrive(at Label, core []wire.Addr, err error) {
	if at != op.label {
		op.result.Steps++
	}
	switch next := at.towards(LabelOf(ring.Hash(op.key), op.Dimension)); {
	case err != nil:
		op.end(err)
	case len(core) < op.SMin:
		op.end(op.tooSmall(at, len(core)))
	case next == at:
		op.atCore(core)
	default:
		op.askForCore(core, next, func(core []wire.Addr, o outcome) {
			op.note(o)
			op.arrive(next, core, o.err)
		})
	}
}

// note records how the members answered in a ballot that was settled.
func (op *operation) note(o outcome) {
	if o.err != nil {
		return
	}
	op.result.Agreed = len(o.agreed)
	for _, v := range o.others {
		op.Counters.Dissents++
		if !slices.Contains(op.result.Dissenters, v.from) {
			op.result.Dissenters = append(op.result.Dissenters, v.from)
		}
	}
}

func (op *operation) end(err error) {
	cause := err
	if errors.Is(err, ErrTooSmall) && op.env.Now < op.smallUntil {
		cause = rpc.Busy
	}
	if err == nil || !op.rpc.Again(&op.retry, cause, op.attempt) {
		op.done(op.result, err)
	}
}

// Get reads a record.
func (c *Cube) Get(key []byte, done func(Result, error)) {
	op := c.newOperation(key, 0, done)
	op.atCore = func(core []wire.Addr) {
		c.read(core, key, 2*c.f+1, op.note, func(value *rpc.Payload, err error) {
			op.result.Found = value != nil
			if value != nil {
				op.result.Value = value.Bytes
			}
			op.end(err)
		})
	}
	op.attempt()
}

// read returns the value that f + 1 members have committed, or nil if so many
// have committed none. It shows note how they voted.
func (c *Cube) read(members []wire.Addr, key []byte, absence int, note func(outcome), done func(*rpc.Payload, error)) {
	c.runBallot(&ballot{voters: members, args: c.keyArgs(OpVote, key), first: c.f + 1, read: func(r rpc.Result) (string, int) {
		if v := readVote(r); v.Committed {
			return v.Hash, c.f + 1
		}
		return "", absence
	}}, func(o outcome) {
		note(o)
		if o.answer == "" {
			done(nil, o.err)
			return
		}
		var holders []wire.Addr
		for _, v := range o.agreed {
			holders = append(holders, v.from)
			if hashOf(v.result.Payload) == o.answer {
				done(&v.result.Payload, nil)
				return
			}
		}
		// The hash is agreed, so the first copy that has it will do.
		c.runBallot(&ballot{voters: holders, args: c.keyArgs(OpValue, key), first: 1, read: func(r rpc.Result) (string, int) {
			if hashOf(r.Payload) == o.answer {
				return o.answer, 1
			}
			return "", 0
		}}, func(fetched outcome) {
			if fetched.err != nil {
				done(nil, fetched.err)
				return
			}
			note(outcome{agreed: o.agreed, others: fetched.others})
			done(&fetched.agreed[0].result.Payload, nil)
		})
	})
}

// Put writes a record. It fails with rpc.Conflict if the key has another value.
func (c *Cube) Put(key []byte, value rpc.Payload, done func(Result, error)) {
	w := &write{operation: c.newOperation(key, value.Size(), done), value: value, hash: hashOf(value)}
	w.atCore = w.queue
	w.attempt()
}

type write struct {
	*operation
	value rpc.Payload
	hash  string
}

func (w *write) claimArgs() *pack.Writer {
	args := w.keyArgs(OpClaim, w.key)
	args.Bin([]byte(w.hash))
	return args
}

// queue lets the core's first member put concurrent writers in order, for if
// they split the claims, none can ever win. A liar there can only delay us.
func (w *write) queue(core []wire.Addr) {
	start := &machine.Timer{Do: func() { w.claim(core) }}
	turn := w.cfg.Timeouts.Update + 2*w.chord.RTO(core[0])
	w.env.After(start, turn)
	w.calls.Call(core[0], w.claimArgs(), rpc.Payload{}, func(result rpc.Result, err error) {
		wait := time.Duration(0)
		if v := readVote(result); err == nil && v.Hash != w.hash && !v.Committed {
			wait = 2 * turn // another writer is ahead
		}
		if start.Armed() {
			w.env.After(start, wait)
		}
	})
}

func (w *write) claim(core []wire.Addr) {
	w.runBallot(&ballot{voters: core, args: w.claimArgs(), first: len(core), read: w.tally(len(core))}, func(o outcome) {
		w.note(o)
		others := slices.DeleteFunc(slices.Clone(o.others), func(v vote) bool { return v.answer == w.hash || v.answer == "" })
		switch winner := w.decided(o); {
		case winner == w.hash:
			w.commitAt(core)
		case winner != "" || len(others) > w.f:
			w.end(rpc.Conflict)
		default:
			w.end(o.err)
		}
	})
}

func (w *write) commitAt(core []wire.Addr) {
	w.runBallot(&ballot{
		voters: core, args: w.keyArgs(OpCommit, w.key), payload: w.value, first: len(core),
		read: func(rpc.Result) (string, int) { return "", len(core) - w.f },
	}, func(o outcome) {
		w.note(o)
		w.end(o.err)
	})
}
