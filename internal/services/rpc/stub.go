package rpc

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Op says what a call asks, in a service that has several calls under one type.
type Op uint64

// A Stub makes the calls of such a service. Their args begin with Prefix and an Op.
type Stub struct {
	Endpoint *Endpoint
	Type     wire.Type
	Prefix   []byte
}

// Args begins the args of a call. Write the op's fields after that.
func (s *Stub) Args(op Op) *pack.Writer {
	w := new(pack.Writer)
	w.Raw(s.Prefix)
	w.Uint(uint64(op))
	return w
}

// Call makes a call that may take timeouts.call, or timeouts.ack if
// that is not set, besides the time that its payload needs.
func (s *Stub) Call(to wire.Addr, args *pack.Writer, payload Payload, done func(Result, error)) {
	timeouts := &s.Endpoint.cfg.Timeouts
	limit := timeouts.Call
	if limit == 0 {
		limit = timeouts.Ack
	}
	s.CallWithin(limit, to, args, payload, done)
}

// CallWithin is Call with another limit.
func (s *Stub) CallWithin(
	limit time.Duration, to wire.Addr, args *pack.Writer, payload Payload, done func(Result, error),
) {
	s.Endpoint.Call(Call{
		Type:     s.Type,
		To:       to,
		Args:     args.Bytes(),
		Payload:  payload,
		Deadline: s.Endpoint.env.Now + limit + TransferTime(payload.Size()),
	}, done)
}
