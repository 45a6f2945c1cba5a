package gateway

import (
	"errors"
	"math"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxHops bounds the hops that a home may report for a lookup.
const maxHops = math.MaxUint8

// The proxy sends a client's lookups and calls to its home, which makes them for it.
type proxy struct {
	env   *machine.Env
	chord *chord.Node
	rpc   *rpc.Endpoint
	cfg   *config.Config
	// hasHadHome is the client's. It stays set while the client is between two homes.
	hasHadHome *bool
	// leaveHome has the client give a home up, and search for another.
	leaveHome func(home wire.Addr, cause error)
}

// An askDone takes the end of an ask: the result's fields after its outcome, and its payload.
// The error is either that of the call to the home, or the outcome of what the home has done.
type askDone func(fields *pack.Reader, payload rpc.Payload, err error)

// ask has the home do something. If the home is dead or no longer serves this client, the client
// leaves it. Then, or if there is no home, the error is rpc.NotMember. That is transient,
// so the caller may try again when there is a new home.
func (p *proxy) ask(args *pack.Writer, payload rpc.Payload, deadline time.Duration, done askDone) {
	home := p.chord.Home()
	if home.IsZero() {
		p.env.Defer(func() { done(new(pack.Reader), rpc.Payload{}, rpc.NotMember) })
		return
	}
	call := rpc.Call{Type: wire.Gateway, To: home, Args: args.Bytes(), Payload: payload, Deadline: deadline}
	p.rpc.Call(call, func(result rpc.Result, err error) {
		fields := pack.NewReader(result.Args)
		switch {
		case err == nil:
			err = readOutcome(fields)
		case errors.Is(err, rpc.ErrGone) || errors.Is(err, rpc.NotMember):
			p.leaveHome(home, err)
			err = rpc.NotMember // ErrGone would say that the node that the caller wanted is dead
		}
		done(fields, result.Payload, err)
	})
}

// call has the home make a call. It is rpc.Endpoint's Proxy.
func (p *proxy) call(call rpc.Call, done func(rpc.Result, error)) {
	timeLeft := max(call.Deadline-p.env.Now, 0)
	args := newArgs(opCall)
	args.Uint(uint64(call.Type))
	rpc.WriteAddr(args, call.To)
	rpc.WriteDuration(args, timeLeft)
	args.Bin(call.Args)
	// The client waits longer than the home does, so that the outcome can reach it.
	margin := 2*p.chord.RTO(p.chord.Home()) + rpc.TransferTime(call.Payload.Size())
	p.ask(args, call.Payload, call.Deadline+margin, func(fields *pack.Reader, payload rpc.Payload, err error) {
		result := rpc.Result{Args: fields.Bin(), Payload: payload}
		if err == nil && fields.Err() != nil {
			err = rpc.Malformed
		}
		done(result, err)
	})
}

// Lookup has the home find the owner of an id. It implements chord.Gateway.
func (p *proxy) Lookup(id ring.ID, done func(chord.Answer)) {
	args := newArgs(opLookup)
	args.ID(id)
	p.query(args, &rpc.Retry{Deadline: p.env.Now + p.cfg.Timeouts.Lookup}, done)
}

// Neighbours has the home ask a member for its predecessor and its successors. It implements chord.Gateway.
func (p *proxy) Neighbours(addr wire.Addr, done func(chord.Answer)) {
	args := newArgs(opNeighbours)
	rpc.WriteAddr(args, addr)
	p.query(args, &rpc.Retry{Deadline: p.env.Now + p.cfg.Timeouts.Lookup}, done)
}

// query has the home put a question to the ring. After a transient error it asks again, perhaps at a new home.
// It does not if the ring has given no answer, since the home has retried that. It fails at once with
// chord.ErrNotMember before the client's first home. Any other failure but chord.ErrBusy becomes chord.ErrNoAnswer.
func (p *proxy) query(args *pack.Writer, retry *rpc.Retry, done func(chord.Answer)) {
	if !*p.hasHadHome {
		done(chord.Answer{Err: chord.ErrNotMember})
		return
	}
	p.ask(args, rpc.Payload{}, retry.Deadline, func(fields *pack.Reader, payload rpc.Payload, err error) {
		answer, wellFormed := readAnswer(fields, payload)
		switch {
		case err == nil && wellFormed:
			done(answer)
		case errors.Is(err, chord.ErrBusy):
			done(chord.Answer{Err: err})
		case errors.Is(err, chord.ErrNoAnswer):
			done(chord.Answer{Err: chord.ErrNoAnswer})
		default: // for a malformed answer err is nil, which Again does not retry
			if !p.rpc.Again(retry, err, func() { p.query(args, retry, done) }) {
				done(chord.Answer{Err: chord.ErrNoAnswer})
			}
		}
	})
}

// readAnswer returns the ring's answer, as the home has passed it on. It reports whether that is well formed.
func readAnswer(fields *pack.Reader, payload rpc.Payload) (a chord.Answer, ok bool) {
	a.Found = rpc.ReadAddr(fields)
	a.Hops = int(min(fields.Uint(), maxHops)) + 1 // the way to the home is one more
	list := pack.NewReader(payload.Bytes)
	a.Successors = rpc.ReadAddrs(list)
	return a, fields.Err() == nil && list.Err() == nil
}
