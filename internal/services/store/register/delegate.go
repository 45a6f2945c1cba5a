package register

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// delegate has first do a call or, if that is zero or cannot, the key's owner.
func (c *Caller) delegate(step *call, first wire.Addr, done func(outcome, error)) {
	h := c.host
	args := h.Calls.Args(step.op)
	args.Bool(step.watching)
	step.record.WriteHead(args, h.Now())
	// The node that polls takes as long as this one would. Its error, which names the holders, must still get here.
	deadline := step.retry.Deadline + h.Config.Timeouts.Call
	request := rpc.Call{Type: wire.Store, To: first, Args: args.Bytes(), Deadline: deadline}
	if step.op == shared.OpPut {
		request.Payload = step.value
	}
	if first.IsZero() {
		request.Deadline = step.retry.Deadline
		h.Calls.Endpoint.CallOwner(idOf(&step.record), request, func(_ wire.Addr, result rpc.Result, err error) {
			done(c.readOutcome(result, err))
		})
		return
	}
	h.Calls.Endpoint.Call(request, func(result rpc.Result, err error) {
		if rpc.Transient(err) && h.Env.Now < step.retry.Deadline {
			c.delegate(step, wire.Addr{}, done)
		} else {
			done(c.readOutcome(result, err))
		}
	})
}

func (c *Caller) readOutcome(result rpc.Result, err error) (outcome, error) {
	if err != nil {
		return outcome{}, shared.ReadRefusal(result, err)
	}
	r := pack.NewReader(result.Args)
	o := outcome{record: table.ReadHead(r, c.host.Now()), copies: int(min(r.Uint(), view.MaxNodes)), value: result.Payload}
	return o, shared.Malformed(r)
}

// Delegated returns what serves OpGet, OpLatest or OpPut for a client.
func (c *Caller) Delegated(op rpc.Op) func(*rpc.Request, *pack.Reader) {
	readHead := table.ReadHead
	if op == shared.OpPut {
		readHead = readWrite
	}
	return func(r *rpc.Request, args *pack.Reader) {
		watching := args.Bool() && op == shared.OpGet
		record := readHead(args, c.host.Now())
		if !r.Valid(args) {
			return
		}
		if watching {
			r.Ack()
		}
		r.Whole(func(value rpc.Payload) {
			c.coordinate(c.newCall(op, record, value, watching), func(o outcome, err error) { c.replyWithOutcome(r, o, err) })
		})
	}
}

func (c *Caller) replyWithOutcome(r *rpc.Request, o outcome, err error) {
	if err != nil {
		shared.Refuse(r, err)
		return
	}
	var w pack.Writer
	o.record.Key = nil // the client knows it
	o.record.WriteHead(&w, c.host.Now())
	w.Uint(uint64(o.copies))
	r.Reply(w.Bytes(), o.value)
}

// maxBatches bounds the scans and restores that a node makes for its clients at once.
const maxBatches = 32

// serveBatch does much for a small request, so only for a caller that has shown its address.
func (c *Caller) serveBatch(r *rpc.Request, work func()) {
	r.OnceVerified(func() {
		if c.batches == maxBatches {
			r.Refuse(rpc.Busy)
			return
		}
		c.batches++
		r.Ended = func() { c.batches-- }
		work()
	})
}

// askHome makes a client's call that its home answers with a batch, or is sent one in.
func (c *Caller) askHome(args *pack.Writer, payload rpc.Payload, read func(args, payload *pack.Reader), done func(error)) {
	h := c.host
	limit := h.Config.Timeouts.Lookup + h.Config.Timeouts.Call + rpc.TransferTime(int(h.Config.MaxPayload))
	h.Calls.CallWithin(limit, h.Chord.Home(), args, payload, shared.Reading(read, done))
}
