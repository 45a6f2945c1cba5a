package gateway

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// lease is how long a client is kept after its last call has ended.
	lease = 15 * time.Second
	// receiveHold is how long a call waits for a broadcast.
	receiveHold = 20 * time.Second
	// maxOpenRequests bounds those of one client, and maxCallTime each call that is made for it.
	maxOpenRequests = 1024
	maxCallTime     = 10 * time.Minute
	// passedOn is how many other members a client is told of.
	passedOn = 8
)

// Server serves the clients of one member.
type Server struct {
	rpc.Host
	mayName func(sender, named wire.Addr) bool
	caster  *cast.Caster
	byID    map[ring.ID]*session
	// waiting is the sessions whose call waits for a broadcast, in the order in which they asked.
	waiting []*session
}

// A session is one attached client.
type session struct {
	addr      wire.Addr
	open      int
	receiving *rpc.Request
	cursor    uint64
	timer     machine.Timer
}

// NewServer serves clients while the node is a member. It speaks in a client's
// name only where mayName lets it.
func NewServer(h rpc.Host, caster *cast.Caster, mayName func(sender, named wire.Addr) bool) *Server {
	s := &Server{Host: h, mayName: mayName, caster: caster}
	caster.Log.Grown, caster.Log.Awaited = s.wakeAll, s.awaited
	h.RPC.Serve(wire.Gateway, s.serve)
	h.Chord.Subscribe(func(e chord.Event) {
		if e.Kind == chord.StateChanged {
			h.Env.Defer(s.wakeAll)
		}
		if e.Kind == chord.StoreChanged {
			h.Env.Defer(s.showStore)
		}
	})
	return s
}

// showStore probes the clients, which do no upkeep. Each then adopts this node's store, or leaves.
func (s *Server) showStore() {
	for _, id := range slices.SortedFunc(maps.Keys(s.byID), ring.ID.Compare) { // a simulation must repeat
		addr := s.byID[id].addr
		if !s.Chord.Capabilities.Discover(addr, func(bool) {}) {
			s.Chord.Verify(addr) // with no room for repeats, once is better than never
		}
	}
}

// Clients returns how many are attached.
func (s *Server) Clients() int { return len(s.byID) }

// Serves reports whether the node at addr is attached.
func (s *Server) Serves(addr wire.Addr) bool { return s.byID[addr.ID] != nil }

func (s *Server) serve(r *rpc.Request) {
	args, client := pack.NewReader(r.Args), s.byID[r.From.ID]
	switch op := rpc.Op(args.Uint()); {
	case s.Chord.State() != chord.Member:
		r.Refuse(rpc.NotMember)
	case op == opAttach:
		behind := rpc.ReadDuration(args)
		if r.Valid(args) {
			r.OnceVerified(func() { s.attach(r, behind) })
		}
	case client == nil:
		r.Refuse(rpc.NotMember)
	case op == opReceive:
		s.receive(client, r, args)
	case client.open >= maxOpenRequests:
		r.Refuse(rpc.Busy)
	case op == opLookup:
		if id := args.ID(); r.Valid(args) {
			s.Chord.Lookup(id, client.answerer(r))
		}
	case op == opNeighbours:
		s.neighbours(client, r, args)
	case op == opCall:
		s.call(client, r, args)
	default:
		r.Refuse(rpc.Unsupported)
	}
}

// attach names other members also when it refuses, which passes the client on.
func (s *Server) attach(r *rpc.Request, behind time.Duration) {
	var w pack.Writer
	cursor := s.caster.Log.CursorAt(s.Env.Now - behind)
	w.Uint(cursor)
	rpc.WriteAddrs(&w, s.Reach.Introduce(r.From, passedOn))
	if s.byID[r.From.ID] == nil {
		if len(s.byID) >= s.Config.MaxClients {
			r.Answer(rpc.Full, rpc.Result{Args: w.Bytes()})
			return
		}
		client := &session{addr: r.From, cursor: cursor}
		client.timer.Do = func() { s.waited(client) }
		if s.byID == nil {
			s.byID = map[ring.ID]*session{}
		}
		s.byID[r.From.ID] = client
		s.Env.After(&client.timer, lease)
	}
	r.Reply(w.Bytes(), rpc.Payload{})
}

func (s *Server) waited(client *session) {
	if client.receiving == nil {
		delete(s.byID, client.addr.ID)
	} else {
		s.deliver(client)
	}
}

func (s *Server) receive(client *session, r *rpc.Request, args *pack.Reader) {
	cursor := args.Uint()
	if !r.Valid(args) {
		return
	}
	if client.receiving != nil { // the client has given that one up
		s.deliver(client)
	}
	client.receiving, client.cursor = r, cursor
	if cursor != s.caster.Log.End() {
		s.deliver(client)
		return
	}
	r.Ack()
	s.waiting = append(s.waiting, client)
	s.Env.After(&client.timer, receiveHold)
}

func (s *Server) awaited(cursor uint64) bool {
	for _, client := range s.byID {
		if client.cursor <= cursor {
			return true
		}
	}
	return false
}

func (s *Server) wakeAll() {
	waiting := s.waiting
	s.waiting = nil
	for _, client := range waiting {
		s.deliver(client)
	}
}

// deliver answers a client's call with the broadcasts after its cursor, if there are any.
func (s *Server) deliver(client *session) {
	r := client.receiving
	client.receiving = nil
	s.waiting = slices.DeleteFunc(s.waiting, func(other *session) bool { return other == client })
	if s.Chord.State() != chord.Member {
		s.Env.After(&client.timer, lease)
		r.Refuse(rpc.NotMember)
		return
	}
	result := writeBatch(&s.caster.Log, client.cursor)
	s.Env.After(&client.timer, lease+rpc.TransferTime(result.Payload.Size()))
	r.Answer(rpc.OK, result)
}

// begin counts a request as open, and returns what answers it.
func (client *session) begin(r *rpc.Request) func(err error, write func(*pack.Writer), payload rpc.Payload) {
	client.open++
	return func(err error, write func(*pack.Writer), payload rpc.Payload) {
		client.open--
		var w pack.Writer
		writeOutcome(&w, err)
		write(&w)
		r.Reply(w.Bytes(), payload)
	}
}

// answerer puts the successors in the payload, as a long list of IPv6 addresses is too much for args.
func (client *session) answerer(r *rpc.Request) func(chord.Answer) {
	end := client.begin(r)
	return func(a chord.Answer) {
		var list pack.Writer
		rpc.WriteAddrs(&list, a.Successors)
		end(a.Err, func(w *pack.Writer) {
			rpc.WriteAddr(w, a.Found)
			w.Uint(uint64(a.Hops))
		}, rpc.Payload{Bytes: list.Bytes()})
	}
}

func (s *Server) neighbours(client *session, r *rpc.Request, args *pack.Reader) {
	if addr := rpc.ReadAddr(args); r.Valid(args) {
		answer := client.answerer(r)
		s.ifMember(addr, func(err error) {
			if err != nil {
				answer(chord.Answer{Err: chord.ErrNoAnswer})
			} else {
				s.Chord.Neighbours(addr, answer)
			}
		})
	}
}

// ifMember lets the ring vouch for an address, so that a client cannot aim this node at any other.
func (s *Server) ifMember(addr wire.Addr, then func(error)) {
	if owner, known := s.Chord.LikelyOwner(addr.ID); known && owner == addr {
		then(nil)
		return
	}
	s.Chord.Lookup(addr.ID, func(a chord.Answer) {
		if a.Err == nil && a.Found != addr {
			a.Err = rpc.ErrGone
		}
		then(a.Err)
	})
}

func (s *Server) call(client *session, r *rpc.Request, args *pack.Reader) {
	kind, to, left := args.Uint(), rpc.ReadAddr(args), min(rpc.ReadDuration(args), maxCallTime)
	c := rpc.Call{Type: wire.Type(kind), To: to, Args: args.Bin(), Deadline: s.Env.Now + left}
	if kind > math.MaxUint8 || !c.Type.IsCall() || c.Type == wire.Gateway || len(c.Args) > rpc.MaxArgs {
		args.Fail(rpc.Malformed)
	}
	if s.mayName(s.Env.Self, client.addr) { // or other members would drop the call
		c.Origin = client.addr
	}
	if !r.Valid(args) {
		return
	}
	if c.Type == wire.Broadcast {
		if refusal := s.caster.Vet(c.Args); refusal != rpc.OK {
			r.Refuse(refusal)
			return
		}
	}
	r.Whole(func(payload rpc.Payload) {
		end := client.begin(r)
		ended := func(result rpc.Result, err error) {
			if len(result.Args) > rpc.MaxArgs {
				result, err = rpc.Result{}, rpc.Malformed
			}
			end(err, func(w *pack.Writer) { w.Bin(result.Args) }, result.Payload)
		}
		c.Payload = payload
		s.ifMember(to, func(err error) {
			if err != nil {
				ended(rpc.Result{}, err)
			} else {
				s.RPC.Call(c, ended)
			}
		})
	})
}
