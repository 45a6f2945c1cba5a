package store

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// run does a call. A client has its home poll for it, which spares its uplink.
func (s *Store) run(c *call, done func(outcome, error)) {
	if s.chord.State() == chord.Client {
		s.delegate(c, s.chord.Home(), done)
		return
	}
	s.coordinate(c, done)
}

// delegate has first do a call or, if that is zero or cannot, the key's owner.
func (s *Store) delegate(c *call, first wire.Addr, done func(outcome, error)) {
	args := s.calls.Args(c.op)
	if c.op == opGet {
		args.Bool(c.watching)
	}
	c.record.WriteHead(args, s.now())
	request := rpc.Call{Type: wire.Store, To: first, Args: args.Bytes(), Deadline: c.retry.Deadline}
	if c.op == opPut {
		request.Payload = c.value
	}
	ended := func(_ wire.Addr, result rpc.Result, err error) {
		r, o := pack.NewReader(result.Args), outcome{value: result.Payload}
		if c.op == opGet {
			o.record = table.ReadHead(r, s.now())
		} else {
			o.record.Version, o.copies = readVersion(r), int(min(r.Uint(), maxNodes))
		}
		if err == nil && r.Err() != nil {
			err = rpc.Malformed
		}
		done(o, err)
	}
	if first.IsZero() {
		s.calls.Endpoint.CallOwner(ring.Hash(c.record.Key), request, ended)
		return
	}
	s.calls.Endpoint.Call(request, func(result rpc.Result, err error) {
		if rpc.Transient(err) && s.env.Now < c.retry.Deadline {
			s.delegate(c, wire.Addr{}, done)
		} else {
			ended(first, result, err)
		}
	})
}

func (s *Store) serveDelegated(r *rpc.Request, op rpc.Op, args *pack.Reader) {
	watching := op == opGet && args.Bool()
	record := s.readRecord(args, op == opPut)
	if !r.Valid(args) {
		return
	}
	if watching {
		r.Ack()
	}
	r.Whole(func(value rpc.Payload) {
		s.coordinate(s.newCall(op, record, value, watching), func(o outcome, err error) {
			var w pack.Writer
			switch {
			case err != nil:
				r.Refuse(rpc.StatusOf(err, rpc.Busy))
			case op == opGet:
				o.record.Key = record.Key
				o.record.WriteHead(&w, s.now())
			default:
				writeVersion(&w, o.record.Version)
				w.Uint(uint64(o.copies))
			}
			r.Reply(w.Bytes(), o.value)
		})
	})
}

// readRecord reads a head, which must be fit to store if it is that of a write.
func (s *Store) readRecord(args *pack.Reader, write bool) table.Record {
	record := table.ReadHead(args, s.now())
	if write && (!record.Exists() || record.Corrupt) {
		args.Fail(rpc.Malformed)
	}
	return record
}

func writeVersion(w *pack.Writer, v table.Version) {
	w.Uint(v.Time)
	w.Uint(v.Writer)
}

func readVersion(r *pack.Reader) table.Version {
	return table.Version{Time: r.Uint(), Writer: r.Uint()}
}
