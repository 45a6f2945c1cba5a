package placement

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxLocatesForOthers bounds the leaders that a node looks for at once on behalf of others.
const maxLocatesForOthers = 256

// A Leader is the first storage node from an id on, and the range that it leads.
type Leader struct {
	Addr wire.Addr
	Keys ring.Range
}

// A locator is one call of Locate. It asks the id's owner on the ring, which is the leader unless it stores no keys.
// In that case a census finds the next node that does. It tries again for timeouts.lookup, as the ring may be changing.
type locator struct {
	placement *Placement
	id        ring.ID
	retry     rpc.Retry
	done      func(Leader, error)
}

// Locate finds the leader of id. It fails with rpc.NoHolder if the ring has no storage node.
func (p *Placement) Locate(id ring.ID, done func(Leader, error)) {
	h := p.host
	l := &locator{placement: p, id: id, done: done}
	l.retry.Deadline = h.Env.Now + h.Config.Timeouts.Lookup
	if likely, ok := h.Chord.LikelyOwner(id); ok {
		l.askOwner(likely)
	} else {
		l.lookUp()
	}
}

// LocateThrough has a member do Locate, for a node that has left the ring and so has no tables to go by.
func (p *Placement) LocateThrough(member wire.Addr, id ring.ID, done func(Leader, error)) {
	p.askLeader(member, id, findWhoever, done)
}

// A locateMode says what a call of OpLocate asks of its receiver.
type locateMode bool

const (
	// onlyYourself has it name itself if it leads the id, and otherwise refuse.
	onlyYourself locateMode = false
	// findWhoever has it look for the leader, whichever node that is.
	findWhoever locateMode = true
)

// askLeader asks a node who leads id. It fails with rpc.Malformed if the answer's range lacks
// the id, or if that node may not point this one at the address, as a distant one may not at loopback.
func (p *Placement) askLeader(node wire.Addr, id ring.ID, mode locateMode, done func(Leader, error)) {
	h := p.host
	args := h.Calls.Args(shared.OpLocate)
	args.ID(id)
	args.Bool(mode == findWhoever)
	var leader Leader
	readLeader := func(result, _ *pack.Reader) {
		leader.Addr = rpc.ReadAddr(result)
		leader.Keys = result.Range()
		if !leader.Keys.Contains(id) || !h.MayName(node, leader.Addr) {
			result.Fail(rpc.Malformed)
		}
	}
	h.Ask(node, args, readLeader, func(err error) { done(leader, err) })
}

// lookUp begins an attempt, by finding the id's owner on the ring.
func (l *locator) lookUp() {
	h := l.placement.host
	h.Chord.Lookup(l.id, func(a chord.Answer) {
		if a.Err != nil {
			// A lookup may fail at once, and done must not be called before Locate has returned.
			h.Env.Defer(func() { l.attemptEnded(Leader{}, a.Err) })
			return
		}
		l.askOwner(a.Found)
	})
}

// askOwner asks the id's owner whether it leads the id. If it stores no keys, the search goes on beyond it.
func (l *locator) askOwner(owner wire.Addr) {
	l.placement.askLeader(owner, l.id, onlyYourself, func(leader Leader, err error) {
		if shared.StoresNoKeys(err) {
			l.askFirstStorageNode()
		} else {
			l.attemptEnded(leader, err)
		}
	})
}

// askFirstStorageNode takes a census for the first storage node from the id on, and asks that whether it leads the id.
func (l *locator) askFirstStorageNode() {
	l.placement.censusFrom(l.id, 1, func(t Tally, err error) {
		switch {
		case err != nil:
			l.attemptEnded(Leader{}, err)
		case len(t.Nodes) == 0:
			l.attemptEnded(Leader{}, rpc.NoHolder)
		default:
			l.placement.askLeader(t.Nodes[0].Addr, l.id, onlyYourself, l.attemptEnded)
		}
	})
}

// attemptEnded plans another attempt if the error may pass and there is time, and otherwise calls done.
func (l *locator) attemptEnded(leader Leader, err error) {
	if willRetry := l.placement.host.Calls.Endpoint.Again(&l.retry, err, l.lookUp); !willRetry {
		l.done(leader, err)
	}
}

// ServeLocate names this node if it leads an id or, if the caller asks for that, whichever node does.
func (p *Placement) ServeLocate(r *rpc.Request, args *pack.Reader) {
	h := p.host
	id := args.ID()
	mode := locateMode(args.Bool())
	if !r.Valid(args) {
		return
	}
	switch {
	case mode == findWhoever:
		r.OnceVerified(func() { p.locateForOther(r, id) })
	case h.Diskless:
		r.Refuse(rpc.Abstains)
	case p.leads && p.keys.Contains(id):
		replyWithLeader(r, Leader{Addr: h.Env.Self, Keys: p.keys})
	default:
		// The caller may be right. Unless our predecessor is known to be a storage
		// node, our range may reach further back than the last Refresh found.
		if h.Chord.Predecessor() != p.before {
			p.Stale()
		}
		r.Refuse(rpc.NotOwner)
	}
}

// locateForOther answers a request with the result of Locate, unless the node is no member or is making too many.
func (p *Placement) locateForOther(r *rpc.Request, id ring.ID) {
	if p.host.Chord.State() != chord.Member {
		r.Refuse(rpc.NotMember)
		return
	}
	if p.locatesForOthers == maxLocatesForOthers {
		r.Refuse(rpc.Busy)
		return
	}
	p.locatesForOthers++
	p.Locate(id, func(leader Leader, err error) {
		p.locatesForOthers--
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
