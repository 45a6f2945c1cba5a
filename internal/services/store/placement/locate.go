package placement

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxRelayed bounds the leaders that a node looks for at once on behalf of others.
const maxRelayed = 256

// A Leader is the first storage node from an id on, and the range that it leads.
type Leader struct {
	Addr wire.Addr
	Keys ring.Range
}

// A locator finds the leader of an id. It follows the ring's changes for timeouts.lookup.
type locator struct {
	placement *Placement
	id        ring.ID
	retry     rpc.Retry
	done      func(Leader, error)
}

// Locate finds the leader of id. It fails with rpc.NoHolder if the ring has no storage node.
func (p *Placement) Locate(id ring.ID, done func(Leader, error)) {
	h := p.host
	l := &locator{placement: p, id: id, done: done, retry: rpc.Retry{Deadline: h.Env.Now + h.Config.Timeouts.Lookup}}
	if likely, ok := h.Chord.LikelyOwner(id); ok {
		p.askLeader(likely, id, false, l.ownerAnswered)
	} else {
		l.lookUp()
	}
}

// LocateThrough has a member do Locate, for a node that has left the ring and so has no tables to go by.
func (p *Placement) LocateThrough(member wire.Addr, id ring.ID, done func(Leader, error)) {
	p.askLeader(member, id, true, done)
}

func (p *Placement) askLeader(node wire.Addr, id ring.ID, relay bool, done func(Leader, error)) {
	h := p.host
	args := h.Calls.Args(shared.OpLocate)
	args.ID(id)
	args.Bool(relay)
	var leader Leader
	h.Ask(node, args, func(args, _ *pack.Reader) {
		leader = Leader{Addr: rpc.ReadAddr(args), Keys: args.Range()}
		if !leader.Keys.Contains(id) || !h.MayName(node, leader.Addr) {
			args.Fail(rpc.Malformed)
		}
	}, func(err error) { done(leader, err) })
}

func (l *locator) lookUp() {
	h := l.placement.host
	h.Chord.Lookup(l.id, func(a chord.Answer) {
		if a.Err != nil {
			h.Env.Defer(func() { l.ended(Leader{}, a.Err) })
			return
		}
		l.placement.askLeader(a.Found, l.id, false, l.ownerAnswered)
	})
}

func (l *locator) ownerAnswered(leader Leader, err error) {
	if !shared.StoresNoKeys(err) {
		l.ended(leader, err)
		return
	}
	l.placement.censusFrom(l.id, 1, func(t Tally, err error) {
		switch {
		case err != nil:
			l.ended(Leader{}, err)
		case len(t.Nodes) == 0:
			l.ended(Leader{}, rpc.NoHolder)
		default:
			l.placement.askLeader(t.Nodes[0].Addr, l.id, false, l.ended)
		}
	})
}

func (l *locator) ended(leader Leader, err error) {
	if !l.placement.host.Calls.Endpoint.Again(&l.retry, err, l.lookUp) {
		l.done(leader, err)
	}
}

// ServeLocate names this node if it leads an id or, if asked to relay, whichever node does.
func (p *Placement) ServeLocate(r *rpc.Request, args *pack.Reader) {
	id := args.ID()
	relay := args.Bool()
	switch h := p.host; {
	case !r.Valid(args):
	case relay:
		r.OnceVerified(func() { p.relayLocate(r, id) })
	case h.Diskless:
		r.Refuse(rpc.Abstains)
	case p.leads && p.keys.Contains(id):
		replyWithLeader(r, Leader{Addr: h.Env.Self, Keys: p.keys})
	default:
		if h.Chord.Predecessor() != p.before { // it may store no keys, and the nodes before it have changed
			p.Stale()
		}
		r.Refuse(rpc.NotOwner)
	}
}

func (p *Placement) relayLocate(r *rpc.Request, id ring.ID) {
	switch {
	case p.host.Chord.State() != chord.Member:
		r.Refuse(rpc.NotMember)
		return
	case p.relayed == maxRelayed:
		r.Refuse(rpc.Busy)
		return
	}
	p.relayed++
	p.Locate(id, func(leader Leader, err error) {
		p.relayed--
		if err != nil {
			shared.Refuse(r, err)
			return
		}
		replyWithLeader(r, leader)
	})
}

func replyWithLeader(r *rpc.Request, leader Leader) {
	var w pack.Writer
	rpc.WriteAddr(&w, leader.Addr)
	w.Range(leader.Keys)
	r.Reply(w.Bytes(), rpc.Payload{})
}
