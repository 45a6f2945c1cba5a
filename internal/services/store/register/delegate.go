package register

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A client does not poll. It sends each step to a member, which polls in its place. That is usually its home,
// the member that serves it. This file has both ends of that.

// delegateToHome has the client's home do a step. If there is no home, or it fails in
// a way that may pass and there is time left, the key's owner is asked instead.
func (c *Caller) delegateToHome(s *step, done func(outcome, error)) {
	h := c.host
	home := h.Chord.Home()
	if home.IsZero() {
		c.delegateToOwner(s, done)
		return
	}
	request := c.requestFor(s)
	request.To = home
	// The home may take as long as this node would. Its error, which names the holders, must still get here after that.
	request.Deadline += h.Config.Timeouts.Call
	h.Calls.Endpoint.Call(request, func(result rpc.Result, err error) {
		if rpc.Transient(err) && h.Env.Now < s.retry.Deadline {
			c.delegateToOwner(s, done)
		} else {
			done(c.readOutcome(result, err))
		}
	})
}

// delegateToOwner has the key's owner on the ring do a step. It tries until the step's deadline.
func (c *Caller) delegateToOwner(s *step, done func(outcome, error)) {
	c.host.Calls.Endpoint.CallOwner(idOf(&s.record), c.requestFor(s), func(_ wire.Addr, result rpc.Result, err error) {
		done(c.readOutcome(result, err))
	})
}

// requestFor returns the call that asks a member to do a step. It does not yet name the member.
func (c *Caller) requestFor(s *step) rpc.Call {
	args := c.host.Calls.Args(s.op)
	args.Bool(s.watching)
	s.record.WriteHead(args, c.host.Now())
	request := rpc.Call{Type: wire.Store, Args: args.Bytes(), Deadline: s.retry.Deadline}
	if s.op == shared.OpPut {
		request.Payload = s.value
	}
	return request
}

// Delegated returns the handler of OpGet, OpLatest or OpPut, which does that step for a client.
func (c *Caller) Delegated(op rpc.Op) func(*rpc.Request, *pack.Reader) {
	return func(r *rpc.Request, args *pack.Reader) { c.serveStep(op, r, args) }
}

// serveStep reads what requestFor wrote, does the step, and replies with its outcome.
func (c *Caller) serveStep(op rpc.Op, r *rpc.Request, args *pack.Reader) {
	readHead := table.ReadHead
	if op == shared.OpPut {
		readHead = readHeadToStore
	}
	wantsWatch := args.Bool()
	record := readHead(args, c.host.Now())
	if !r.Valid(args) {
		return
	}
	watching := wantsWatch && op == shared.OpGet
	if watching {
		r.Ack() // the result will take a while
	}
	r.Whole(func(value rpc.Payload) {
		s := c.newStep(op, record, value)
		if watching {
			s.makeWatch()
		}
		c.coordinate(s, func(o outcome, err error) { c.replyWithOutcome(r, o, err) })
	})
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

// readOutcome reads what replyWithOutcome sent.
func (c *Caller) readOutcome(result rpc.Result, err error) (outcome, error) {
	if err != nil {
		return outcome{}, shared.ReadRefusal(result, err)
	}
	r := pack.NewReader(result.Args)
	record := table.ReadHead(r, c.host.Now())
	copies := min(r.Uint(), view.MaxNodes) // no view has more, and so it fits in an int
	return outcome{record: record, value: result.Payload, copies: int(copies)}, shared.Malformed(r)
}

// maxClientBatches bounds the scans and restores that a node makes for its clients at once.
const maxClientBatches = 32

// admitClientBatch runs work, which serves a client's scan or restore, unless too many are under way.
// Those do much for a small request, so it first has the client show that it is at its address.
func (c *Caller) admitClientBatch(r *rpc.Request, work func()) {
	r.OnceVerified(func() {
		if c.clientBatches == maxClientBatches {
			r.Refuse(rpc.Busy)
			return
		}
		c.clientBatches++
		r.Ended = func() { c.clientBatches-- }
		work()
	})
}

// askHome makes a client's call for a scan or a restore. If the call succeeds, parse is given the result before done.
// Its time limit allows for the home's own polls, the call itself, and the largest payload.
func (c *Caller) askHome(
	args *pack.Writer, payload rpc.Payload, parse func(args, payload *pack.Reader), done func(error),
) {
	h := c.host
	limit := h.Config.Timeouts.Lookup + h.Config.Timeouts.Call + rpc.TransferTime(int(h.Config.MaxPayload))
	h.Calls.CallWithin(limit, h.Chord.Home(), args, payload, shared.Reading(parse, done))
}
