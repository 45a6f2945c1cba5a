package calls

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// MaxTime bounds how long a call may take.
const MaxTime = 10 * time.Minute

// A Request is a call as its Handler sees it.
type Request struct {
	Service string
	Target  Target
	// From is the caller, by its own word.
	From wire.Addr
	Data []byte
	// Limit is how much longer the caller waits.
	Limit time.Duration
}

// A Handler is the application's code for the calls of one name. It begins the work of
// a call, off the state machine. It calls done once, and never before it returns.
type Handler func(r Request, done func(Outcome)) (cancel func())

// Server runs the calls that reach one node.
type Server struct {
	env   *machine.Env
	chord *chord.Node
	cfg   *config.Config
	// find returns the Handler for a name, or nil.
	find func(service string) Handler

	slots     slots
	running   running
	departure departure
}

// NewServer serves calls with what find returns, which is nil for an unknown name.
func NewServer(h rpc.Host, find func(service string) Handler) *Server {
	s := &Server{
		env:     h.Env,
		chord:   h.Chord,
		cfg:     h.Config,
		find:    find,
		slots:   slots{env: h.Env, cfg: h.Config, byID: map[uint64]*slot{}},
		running: running{byName: map[string]int{}},
	}
	h.RPC.Serve(wire.Service, s.serve)
	return s
}

// serve passes a request to the method for its op. format.go has the fields of each.
func (s *Server) serve(r *rpc.Request) {
	args := pack.NewReader(r.Args)
	switch rpc.Op(args.Uint()) {
	case opOpen:
		s.serveOpen(r, args)
	case opRun:
		s.serveRun(r, args)
	case opCancel:
		s.serveCancel(r, args)
	default:
		r.Refuse(rpc.Unsupported)
	}
}

// serveOpen reads a request for a slot. Once slots are scarce, the
// caller must first prove its address, so that forged requests cannot use them up.
func (s *Server) serveOpen(r *rpc.Request, args *pack.Reader) {
	var call Request
	call.Service = string(args.Bin())
	call.Target = readTarget(args)
	payloadSize := readSize(args)
	if !r.Valid(args) {
		return
	}
	if s.slots.count() < maxUnverifiedSlots {
		s.open(r, &call, payloadSize)
	} else {
		r.OnceVerified(func() { s.open(r, &call, payloadSize) })
	}
}

// open answers with a new slot for a call, or with a refusal, which saves the caller from sending its payload.
func (s *Server) open(r *rpc.Request, call *Request, payloadSize int) {
	verdict := s.judgeSlotRequest(call, payloadSize)
	var slotID uint64
	if verdict == accepted {
		slotID = s.slots.open(payloadSize)
		s.expectReuse(r)
	}
	var result pack.Writer
	result.Uint(uint64(verdict))
	result.Uint(slotID)
	r.Reply(result.Bytes(), rpc.Payload{})
}

// judgeSlotRequest returns accepted if a call may have a new slot, or else a refusal.
func (s *Server) judgeSlotRequest(call *Request, payloadSize int) Verdict {
	_, verdict := s.judge(call)
	switch {
	case verdict != accepted:
		return verdict
	case int64(payloadSize) > s.cfg.MaxPayload:
		return tooLarge
	case s.slots.count() >= maxSlots:
		return busy
	}
	return accepted
}

// judge returns the Handler that may run a call now, and accepted; or else nil and a refusal.
func (s *Server) judge(call *Request) (Handler, Verdict) {
	handler := s.find(call.Service)
	target := &call.Target
	if target.Kind == ToPeer {
		if target.ID != s.env.Self.ID || !s.servesAsPeer() {
			return nil, gone
		}
	} else if !s.chord.Owns(target.ID) {
		return nil, notOwner
	}
	if handler == nil {
		return nil, noService
	}
	if !s.running.hasRoomFor(call.Service) {
		return nil, busy
	}
	return handler, accepted
}

// servesAsPeer reports whether the node takes the calls that name it: as a
// member, or while it is leaving and some call of Hold has yet to be released.
func (s *Server) servesAsPeer() bool {
	state := s.chord.State()
	handingOver := state == chord.Leaving && s.departure.holds > 0
	return state == chord.Member || handingOver
}

// serveRun reads a request to run a call in a slot. If the call is new, it gets the payload and begins it.
func (s *Server) serveRun(r *rpc.Request, args *pack.Reader) {
	slotID := args.Uint()
	number := args.Uint()
	deadline := s.env.Now + min(rpc.ReadDuration(args), MaxTime)
	service := string(args.Bin())
	target := readTarget(args)
	if !r.Valid(args) {
		return
	}
	r.Repeatable = true // the slot answers a repeat, so package rpc need not keep a small result
	sl := s.slots.find(slotID)
	if !isNewCall(sl, number) {
		s.answerWithoutRunning(r, sl, number)
		return
	}
	sl.request = r
	s.slots.keepAlive(sl, r.Size())
	r.Whole(func(p rpc.Payload) {
		// While the payload was on its way, the slot may have expired, or a repeat or a cancel may have come.
		if current := s.slots.find(slotID); !isNewCall(current, number) {
			s.answerWithoutRunning(r, current, number)
			return
		}
		sl.request = r
		s.begin(sl, number, Request{
			Service: service,
			Target:  target,
			From:    r.Origin,
			Data:    p.Bytes,
			Limit:   deadline - s.env.Now,
		})
	})
}

// isNewCall reports whether a call may begin in a slot: that exists, is free, and has not seen the call's number.
func isNewCall(sl *slot, number uint64) bool {
	return sl != nil && !sl.running() && number > sl.number
}

// answerWithoutRunning deals with a request that is not for a new call. Most often it repeats the slot's last.
func (s *Server) answerWithoutRunning(r *rpc.Request, sl *slot, number uint64) {
	switch {
	case sl == nil || number < sl.number: // the call is not remembered, so it may have run
		unknown := Outcome{Verdict: Unknown}
		unknown.answer(r)
	case number > sl.number: // a caller must not begin a call while the slot's last is running
		r.Refuse(rpc.Malformed)
	case sl.running(): // the outcome will go to this request, as the caller has given the earlier one up
		sl.request.Refuse(rpc.Busy)
		sl.request = r
		r.Ack()
	default: // the call has ended
		sl.request = r
		s.slots.keepAlive(sl, sl.outcome.Reply.Size())
		sl.outcome.answer(r)
	}
}

// begin starts the Handler of a new call, and plans an ack in case that is slow; or it ends the call
// with a refusal. It judges the call afresh, as the slot may have been opened for another.
func (s *Server) begin(sl *slot, number uint64, call Request) {
	handler, verdict := s.judge(&call)
	if call.Limit <= 0 {
		verdict = late
	}
	if verdict != accepted {
		s.end(sl, number, Outcome{Verdict: verdict})
		return
	}
	s.slots.record(sl, number, Outcome{}) // takes the number, and frees the last call's reply
	service := call.Service               // so that the callback does not keep the call's payload
	s.running.add(service)
	s.slots.ackSoon(sl)
	sl.cancel = handler(call, func(o Outcome) {
		s.running.remove(service)
		sl.cancel = nil
		o.Text = shorten(o.Text)
		s.expectReuse(sl.request)
		s.end(sl, number, o)
	})
}

// end sends a call's outcome, and keeps it for a repeat. The slot's life starts again.
func (s *Server) end(sl *slot, number uint64, o Outcome) {
	s.slots.record(sl, number, o)
	s.slots.keepAlive(sl, o.Reply.Size())
	o.answer(sl.request)
}

// serveCancel reads a request to cancel a call. The answer is the same whether or not there was one.
func (s *Server) serveCancel(r *rpc.Request, args *pack.Reader) {
	slotID := args.Uint()
	number := args.Uint()
	if !r.Valid(args) {
		return
	}
	if sl := s.slots.find(slotID); sl != nil {
		s.cancel(sl, number)
	}
	r.Reply(nil, rpc.Payload{})
}

// cancel asks a call's Handler to stop. If the cancel has overtaken its call, it keeps that from ever running.
func (s *Server) cancel(sl *slot, number uint64) {
	switch {
	case sl.running() && number == sl.number:
		sl.cancel()
	case isNewCall(sl, number):
		s.slots.record(sl, number, Outcome{Verdict: late})
		if sl.request != nil {
			sl.outcome.answer(sl.request) // the call's payload may be arriving, and this stops that
		}
	}
}
