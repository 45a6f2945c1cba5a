package calls

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// MaxTime bounds how long a call may take.
	MaxTime = 10 * time.Minute
	// MaxRunning bounds the handlers of one service that run at once, and maxRunningInAll those of all.
	MaxRunning      = 1024
	maxRunningInAll = 4 * MaxRunning
	// maxSlots bounds the slots. Only a caller that has shown its address gets one of the second half.
	maxSlots = 32768
	// slotLife is how long a slot is kept after its last use, besides the time that a payload needs.
	slotLife = 15 * time.Second
)

// A Request is a call as its handler sees it.
type Request struct {
	Service string
	Target  Target
	From    wire.Addr
	Data    []byte
	// Limit is how much longer the caller waits.
	Limit time.Duration
}

// A Handler begins the work of a call, off the state machine. It calls done once, and never before it returns.
type Handler func(r Request, done func(Outcome)) (cancel func())

// Server runs the calls that reach one node.
type Server struct {
	rpc.Host
	find  func(service string) Handler
	slots map[uint64]*slot
	// running counts the handlers under way by service, and inAll is their sum.
	running map[string]int
	inAll   int
	// keptBytes is the size of the replies in the slots.
	keptBytes int64
	departure departure
}

// A slot holds one call at a time.
type slot struct {
	// number is that of the last call, and outcome what came of it, unless it is still running.
	number  uint64
	outcome Outcome
	cancel  func() // set while it is running
	// request is the latest that has come in the slot.
	request *rpc.Request
	timer   machine.Timer
}

// NewServer serves calls with what find returns, which is nil for an unknown service.
func NewServer(h rpc.Host, find func(service string) Handler) *Server {
	s := &Server{Host: h, find: find, slots: map[uint64]*slot{}, running: map[string]int{}}
	h.RPC.Serve(wire.Service, s.serve)
	return s
}

func (s *Server) serve(r *rpc.Request) {
	args := pack.NewReader(r.Args)
	switch rpc.Op(args.Uint()) {
	case opOpen:
		call, size := Request{Service: string(args.Bin()), Target: readTarget(args)}, readSize(args)
		switch {
		case !r.Valid(args):
		case len(s.slots) < maxSlots/2:
			s.open(r, &call, size)
		default:
			r.OnceVerified(func() { s.open(r, &call, size) })
		}
	case opRun:
		id, number, left := args.Uint(), args.Uint(), min(rpc.ReadDuration(args), MaxTime)
		call := Request{Service: string(args.Bin()), Target: readTarget(args), From: r.Origin}
		if r.Valid(args) {
			s.run(r, id, number, s.Env.Now+left, call)
		}
	case opCancel:
		id, number := args.Uint(), args.Uint()
		if r.Valid(args) {
			s.cancel(s.slots[id], number)
			r.Reply(nil, rpc.Payload{})
		}
	default:
		r.Refuse(rpc.Unsupported)
	}
}

// judge returns the handler that may run a call now, or else nil and a refusal.
func (s *Server) judge(call *Request) (Handler, Verdict) {
	handler, state := s.find(call.Service), s.Chord.State()
	present := state == chord.Member || state == chord.Leaving && s.departure.holds > 0
	switch target := &call.Target; {
	case target.Kind == ToPeer && (target.ID != s.Env.Self.ID || !present):
		return nil, gone
	case target.Kind != ToPeer && !s.Chord.Owns(target.ID):
		return nil, notOwner
	case handler == nil:
		return nil, noService
	case s.running[call.Service] >= MaxRunning || s.inAll >= maxRunningInAll:
		return nil, busy
	}
	return handler, Replied
}

// open refuses what it can before a payload is sent.
func (s *Server) open(r *rpc.Request, call *Request, size int) {
	_, verdict := s.judge(call)
	var id uint64
	switch {
	case verdict != Replied:
	case int64(size) > s.Config.MaxPayload:
		verdict = tooLarge
	case len(s.slots) >= maxSlots:
		verdict = busy
	default:
		id = s.Env.Rand.Uint64()
		sl := new(slot)
		sl.timer.Do = func() { s.waited(id, sl) }
		s.slots[id] = sl
		s.keep(sl, size)
		s.used(r)
	}
	var w pack.Writer
	w.Uint(uint64(verdict))
	w.Uint(id)
	r.Reply(w.Bytes(), rpc.Payload{})
}

// keep puts off the end of a slot in which a payload of some size may be moving.
func (s *Server) keep(sl *slot, size int) {
	s.Env.After(&sl.timer, slotLife+rpc.TransferTime(size))
}

// waited tells the caller of a slow handler to wait, before it takes the node for silent, and forgets an idle slot.
func (s *Server) waited(id uint64, sl *slot) {
	if sl.cancel != nil {
		sl.request.Ack()
		return
	}
	s.record(sl, sl.number, Outcome{})
	delete(s.slots, id)
}

func (s *Server) run(r *rpc.Request, id, number uint64, deadline time.Duration, call Request) {
	r.Repeatable = true
	sl := s.slots[id]
	if s.answerRepeat(r, sl, number) {
		return
	}
	sl.request = r
	s.keep(sl, r.Size())
	r.Whole(func(p rpc.Payload) {
		if !s.answerRepeat(r, s.slots[id], number) {
			call.Data, call.Limit, sl.request = p.Bytes, deadline-s.Env.Now, r
			s.begin(sl, number, call)
		}
	})
}

// answerRepeat takes care of a request, unless it is for a new call in a slot that is free.
func (s *Server) answerRepeat(r *rpc.Request, sl *slot, number uint64) bool {
	switch {
	case sl == nil || number < sl.number:
		new(Outcome).answer(r)
	case number > sl.number && sl.cancel != nil:
		r.Refuse(rpc.Malformed)
	case number > sl.number:
		return false
	case sl.cancel != nil:
		sl.request.Refuse(rpc.Busy) // its caller has given it up, or will ask again
		sl.request = r
		r.Ack()
	default:
		sl.request = r
		s.keep(sl, sl.outcome.Reply.Size())
		sl.outcome.answer(r)
	}
	return true
}

func (s *Server) begin(sl *slot, number uint64, call Request) {
	handler, refusal := s.judge(&call)
	if call.Limit <= 0 {
		handler, refusal = nil, late
	}
	if handler == nil {
		s.end(sl, number, Outcome{Verdict: refusal})
		return
	}
	s.record(sl, number, Outcome{})
	service := call.Service
	s.running[service]++
	s.inAll++
	s.Env.After(&sl.timer, s.Config.Timeouts.Min/2)
	sl.cancel = handler(call, func(o Outcome) {
		s.running[service]--
		s.inAll--
		sl.cancel, o.Text = nil, shorten(o.Text)
		s.used(sl.request)
		s.end(sl, number, o)
	})
}

func (s *Server) end(sl *slot, number uint64, o Outcome) {
	s.record(sl, number, o)
	s.keep(sl, o.Reply.Size())
	o.answer(sl.request)
}

// record keeps an outcome for a repeat. A reply for which there is no room is sent only once.
func (s *Server) record(sl *slot, number uint64, o Outcome) {
	s.keptBytes -= int64(sl.outcome.Reply.Size())
	if s.keptBytes > 0 && s.keptBytes+int64(o.Reply.Size()) > s.Config.MaxInFlight/4 && o.Reply.Size() > 0 {
		o = Outcome{Text: "the handler has replied, but its reply was lost"}
	}
	s.keptBytes += int64(o.Reply.Size())
	sl.number, sl.outcome = number, o
}

// cancel also keeps a call that it has overtaken from running.
func (s *Server) cancel(sl *slot, number uint64) {
	switch {
	case sl == nil:
	case sl.cancel != nil && number == sl.number:
		sl.cancel()
	case sl.cancel == nil && number > sl.number:
		s.record(sl, number, Outcome{Verdict: late})
		if sl.request != nil {
			sl.outcome.answer(sl.request) // its payload may be arriving
		}
	}
}
