package rpc

import (
	"cmp"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Host is what a node gives each of its services. A service registers its types
// with [Endpoint.Serve], and follows the ring with [chord.Node.Subscribe].
type Host struct {
	Env    *machine.Env
	Config *config.Config
	Chord  *chord.Node
	RPC    *Endpoint
	Disk   table.Disk
}

// Op says what a call asks, in a service that has several calls under one type.
type Op uint64

// A Stub makes the calls of such a service. Their args begin with Prefix and an Op.
type Stub struct {
	Endpoint *Endpoint
	Type     wire.Type
	Prefix   []byte
}

// Args begins the args of a call.
func (s *Stub) Args(op Op) *pack.Writer {
	w := new(pack.Writer)
	w.Raw(s.Prefix)
	w.Uint(uint64(op))
	return w
}

// Call makes a call that may take timeouts.call, besides the time that its payload needs.
func (s *Stub) Call(to wire.Addr, args *pack.Writer, payload Payload, done func(Result, error)) {
	timeouts := &s.Endpoint.cfg.Timeouts
	s.CallWithin(cmp.Or(timeouts.Call, timeouts.Ack), to, args, payload, done)
}

// CallWithin is Call with another limit.
func (s *Stub) CallWithin(limit time.Duration, to wire.Addr, args *pack.Writer, payload Payload, done func(Result, error)) {
	deadline := s.Endpoint.env.Now + limit + TransferTime(payload.Size())
	s.Endpoint.Call(Call{Type: s.Type, To: to, Args: args.Bytes(), Payload: payload, Deadline: deadline}, done)
}

// Valid refuses a request whose args did not read, and reports whether they did.
func (r *Request) Valid(args *pack.Reader) bool {
	if args.Err() != nil {
		r.Refuse(Malformed)
	}
	return args.Err() == nil
}

// AnswerFrom runs work on a disk, and answers with its result.
func (r *Request) AnswerFrom(disk table.Disk, work func(table.KV) (Result, error)) {
	var result Result
	disk.Do(func(kv table.KV) (err error) {
		result, err = work(kv)
		return err
	}, func(err error) {
		if err != nil {
			r.Refuse(DiskStatus(err))
		} else {
			r.Answer(OK, result)
		}
	})
}
