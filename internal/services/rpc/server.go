package rpc

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The server passes each new request to the Handler of its type. It remembers
// the request for a while, so that it can answer the caller's polls and repeats.
type server struct {
	env   *machine.Env
	chord *chord.Node
	cfg   *config.Config
	blobs *blobs

	handlers map[wire.Type]Handler
	// served is the requests of other nodes that have no result yet, or whose result is being kept.
	served map[requestID]*Request
	// writer and reader are reused for each frame.
	writer pack.Writer
	reader pack.Reader
}

// A requestID names a request by its caller and the message id that the caller chose.
type requestID struct {
	from ring.ID
	id   uint64
}

func requestIDOf(m *wire.Message) requestID { return requestID{from: m.Sender.ID, id: m.MessageID} }

func newServer(env *machine.Env, node *chord.Node, cfg *config.Config, blobs *blobs) *server {
	return &server{
		env:      env,
		chord:    node,
		cfg:      cfg,
		blobs:    blobs,
		handlers: map[wire.Type]Handler{},
		served:   map[requestID]*Request{},
	}
}

// serveLocally serves a call that this node makes to itself. No message is sent.
func (s *server) serveLocally(c Call, done func(Result, error)) {
	s.dispatch(&Request{
		Type:    c.Type,
		From:    s.env.Self,
		Origin:  c.Origin,
		Args:    c.Args,
		server:  s,
		payload: c.Payload,
		local:   done,
	})
}

// onRequest serves another node's request. A repeat of one that is remembered is answered like a poll.
func (s *server) onRequest(m *wire.Message) {
	if r := s.served[requestIDOf(m)]; r != nil {
		r.remind()
		return
	}
	f, err := readFrame(&s.reader, m)
	if err != nil {
		s.env.Drops.Add(machine.Malformed)
		return
	}
	if len(s.served) >= maxCalls {
		s.env.Drops.Add(machine.TableFull)
		s.sendResult(m.MessageID, m.Sender, &frame{status: Busy})
		return
	}
	r := &Request{
		Type:    m.Type,
		From:    m.Sender,
		Origin:  m.Initiator,
		Args:    f.args,
		server:  s,
		id:      m.MessageID,
		payload: Payload{Bytes: f.inline},
		blob:    f.blob,
	}
	s.served[r.key()] = r
	s.dispatch(r)
}

// dispatch gives a request to its Handler. It refuses one that has none, or whose payload is over the limit.
func (s *server) dispatch(r *Request) {
	handle := s.handlers[r.Type]
	switch {
	case handle == nil:
		r.Refuse(Unsupported)
	case int64(r.Size()) > s.cfg.MaxPayload:
		r.Refuse(TooLarge)
	default:
		handle(r)
	}
}

// onPoll tells a caller where its request stands. With wire.Taken, the caller says that it needs the result no more.
func (s *server) onPoll(m *wire.Message) {
	r := s.served[requestIDOf(m)]
	switch {
	case m.Flags.Has(wire.Taken):
		if r != nil && r.result != nil {
			r.forget()
		}
	case r == nil:
		s.sendResult(m.MessageID, m.Sender, &frame{status: Unknown})
	default:
		r.remind()
	}
}

// sendResult sends f as the result of the request that has some message id.
func (s *server) sendResult(id uint64, to wire.Addr, f *frame) {
	m := s.env.Compose(wire.Result, id, to)
	f.writeTo(&s.writer, m)
	s.env.Send(m)
}
