package gateway

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/reach"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxOpenRequests bounds the lookups and calls that are under way for one client.
	maxOpenRequests = 1024
	// membersNamed is how many other members a client is told of when it asks to attach.
	membersNamed = 8
)

// Server serves the clients of one member.
type Server struct {
	env   *machine.Env
	chord *chord.Node
	reach *reach.Reach
	cfg   *config.Config
	log   *cast.Log

	sessions sessions
	agent    agent
}

// NewServer serves clients while the node is a member. It makes a call in a client's
// name only if mayName says that other members would accept that client's address from it.
func NewServer(h rpc.Host, caster *cast.Caster, mayName MayName) *Server {
	s := &Server{
		env:      h.Env,
		chord:    h.Chord,
		reach:    h.Reach,
		cfg:      h.Config,
		log:      &caster.Log,
		sessions: sessions{env: h.Env, chord: h.Chord, log: &caster.Log},
		agent:    agent{env: h.Env, chord: h.Chord, rpc: h.RPC, caster: caster, mayName: mayName},
	}
	caster.Log.Grown = s.sessions.answerWaiting
	caster.Log.Awaited = s.sessions.awaited
	h.RPC.Serve(wire.Gateway, s.serve)
	h.Chord.Subscribe(func(e chord.Event) {
		if e.Kind == chord.StateChanged { // clients must hear at once that their home is no member
			h.Env.Defer(s.sessions.answerWaiting)
		}
		if e.Kind == chord.StoreChanged {
			h.Env.Defer(s.showStore)
		}
	})
	return s
}

// Clients returns how many are attached.
func (s *Server) Clients() int { return s.sessions.count() }

// Serves reports whether the node at addr is attached.
func (s *Server) Serves(addr wire.Addr) bool { return s.sessions.find(addr) != nil }

// showStore tells the clients which store this node belongs to now, by a probe, which names it.
// They do no upkeep, so they would not find out by themselves. Each then adopts the store, or leaves.
func (s *Server) showStore() {
	for _, addr := range s.sessions.addrs() {
		if begun := s.chord.Capabilities.Discover(addr, func(bool) {}); !begun {
			s.chord.Verify(addr) // there is no room for a probe that is repeated, so send it just once
		}
	}
}

// serve passes a client's request to the method for its op. All but opAttach need a session.
func (s *Server) serve(r *rpc.Request) {
	if s.chord.State() != chord.Member {
		r.Refuse(rpc.NotMember)
		return
	}
	args := pack.NewReader(r.Args)
	op := rpc.Op(args.Uint())
	client := s.sessions.find(r.From)
	switch {
	case op == opAttach:
		s.serveAttach(r, args)
	case client == nil:
		r.Refuse(rpc.NotMember) // which has it search for a home again
	case op == opReceive:
		s.sessions.serveReceive(client, r, args)
	case client.open >= maxOpenRequests:
		r.Refuse(rpc.Busy)
	case op == opLookup:
		s.agent.serveLookup(client, r, args)
	case op == opNeighbours:
		s.agent.serveNeighbours(client, r, args)
	case op == opCall:
		s.agent.serveCall(client, r, args)
	default:
		r.Refuse(rpc.Unsupported)
	}
}

// serveAttach reads a request to attach, and acts on it once the client has proved its address.
func (s *Server) serveAttach(r *rpc.Request, args *pack.Reader) {
	catchUp := rpc.ReadDuration(args)
	if r.Valid(args) {
		r.OnceVerified(func() { s.attach(r, catchUp) })
	}
}

// attach gives a client a session, unless it has one. It answers with the cursor from which to ask, which is
// catchUp back from now in the log, and with other members. At max_clients it refuses
// a new client as Full, but still names the members, so that the client can try those.
func (s *Server) attach(r *rpc.Request, catchUp time.Duration) {
	cursor := s.log.CursorAt(s.env.Now - catchUp)
	var result pack.Writer
	result.Uint(cursor)
	rpc.WriteAddrs(&result, s.reach.Introduce(r.From, membersNamed))
	if !s.Serves(r.From) {
		if s.Clients() >= s.cfg.MaxClients {
			r.Answer(rpc.Full, rpc.Result{Args: result.Bytes()})
			return
		}
		s.sessions.add(r.From, cursor)
	}
	r.Reply(result.Bytes(), rpc.Payload{})
}
