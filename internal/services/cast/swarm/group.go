package swarm

import (
	"cmp"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxDownloads bounds the payloads that arrive at once, besides max_in_flight, and
	// maxWaiting those that wait their turn.
	maxDownloads = 64
	maxWaiting   = 1024
)

// Content describes a payload.
type Content struct {
	// Key names it on every node.
	Key  uint64
	Size int
	// Root is the hash of its leaves: see [Pieces].
	Root Hash
	// Head introduces it to a node that has not heard of it. It is msgpack, which that node's [Introduce] reads.
	Head []byte
	// Sent is its time by the sender's clock, which gives all nodes one order to wait in.
	Sent time.Time
	// Began is when it set out, and Expires when this node gives it up, whole or not.
	Began, Expires time.Duration
}

// An Introduce is given the head and the age of a payload that a peer has, and for which
// this node has no swarm. It may [Group.Join] that swarm. It returns OK, or else its refusal.
type Introduce func(head *pack.Reader, age time.Duration) rpc.Status

// Group is all the swarms of one node. It bounds how many download at once, and passes each call to its swarm.
type Group struct {
	host      rpc.Host
	introduce Introduce
	byKey     map[uint64]*Swarm
	// running is the swarms that have started, and waiting those without room to, in their turn.
	running, waiting []*Swarm
	// fetches counts the pieces on their way to all the swarms. Their fetchers keep it, and hold it to maxFetches.
	fetches int
}

// New returns a group with no swarms, which serves the calls of peers.
func New(h rpc.Host, introduce Introduce) *Group {
	g := &Group{host: h, introduce: introduce, byKey: map[uint64]*Swarm{}}
	h.RPC.Serve(wire.Stripes, g.serve)
	return g
}

// Seed offers a payload that the node has whole, at once, whatever room there is. With deal, the swarm shows each
// link only a few pieces at a time, so that they get the rest from each other. Only the first source should do so.
func (g *Group) Seed(c Content, pieces Pieces, deal bool) *Swarm {
	s := g.add(c, func(bool) {})
	s.Fill(pieces)
	if deal {
		s.uploader.dealer = newDealer(g.host.Env, &s.peers, s.stock.every)
		s.step()
	}
	return s
}

// Join fetches a payload as soon as there is room. It calls onOutcome once, later, when the payload has
// arrived or has been given up. It returns nil, and never calls onOutcome, if too many wait already.
func (g *Group) Join(c Content, onOutcome func(whole bool)) *Swarm {
	if len(g.waiting) >= maxWaiting {
		return nil
	}
	s := g.add(c, onOutcome)
	turn, _ := slices.BinarySearchFunc(g.waiting, s, compareTurns)
	g.waiting = slices.Insert(g.waiting, turn, s)
	env := g.host.Env
	env.After(&s.timer, c.Expires-env.Now) // it may expire before its turn comes
	g.startWaiting()
	return s
}

// compareTurns orders waiting swarms, the earliest sent first. The order is the same
// on every node, so that nodes that are short of room all work on the same payloads.
func compareTurns(a, b *Swarm) int {
	if order := a.Sent.Compare(b.Sent); order != 0 {
		return order
	}
	return cmp.Compare(a.Key, b.Key)
}

// add makes the swarm of a payload. It closes an earlier one with the same key,
// which has been released and stays only for the sake of its links.
func (g *Group) add(c Content, onOutcome func(whole bool)) *Swarm {
	if released := g.byKey[c.Key]; released != nil {
		released.close()
	}
	s := newSwarm(g, c, onOutcome)
	g.byKey[c.Key] = s
	return s
}

func (g *Group) anyWaiting() bool { return len(g.waiting) > 0 }

// markRunning is called by a swarm as it starts.
func (g *Group) markRunning(s *Swarm) {
	g.waiting = remove(g.waiting, s)
	g.running = append(g.running, s)
}

// forget is called by a swarm as it closes.
func (g *Group) forget(s *Swarm) {
	delete(g.byKey, s.Key)
	g.running = remove(g.running, s)
	g.waiting = remove(g.waiting, s)
}

// startWaiting starts the waiting swarms in turn, while there is room.
func (g *Group) startWaiting() {
	for g.anyWaiting() && g.hasRoomFor(g.waiting[0]) {
		next := g.waiting[0]
		next.start()
		next.step()
	}
}

// hasRoomFor reports whether a swarm may start. One that is over max_in_flight by itself may start alone.
func (g *Group) hasRoomFor(s *Swarm) bool {
	count, bytes := g.load()
	if count == 0 {
		return true
	}
	return count < maxDownloads && bytes+int64(s.Size) <= g.host.Config.MaxInFlight
}

// load sums the payloads that take room: those that are arriving, or are kept only because links still fetch them.
func (g *Group) load() (count int, bytes int64) {
	for _, s := range g.running {
		if s.takesRoom() {
			count++
			bytes += int64(s.Size)
		}
	}
	return count, bytes
}

// Load returns the bytes that count against max_in_flight.
func (g *Group) Load() int64 {
	_, bytes := g.load()
	return bytes
}

// serve passes a peer's report to the swarm that it is about. The peer must first prove
// its address, or a forged call could aim many reports at another host.
func (g *Group) serve(r *rpc.Request) {
	args := pack.NewReader(r.Args)
	key := args.Uint()
	theirs := readReport(args)
	if !r.Valid(args) {
		return
	}
	r.OnceVerified(func() {
		s, refusal := g.findOrJoin(key, args)
		if refusal != rpc.OK {
			r.Refuse(refusal)
			return
		}
		s.serve(r, theirs)
	})
}

// findOrJoin returns the swarm with a key. If there is none, and the rest
// of the call's args hold an age and a head, g.introduce may join it first.
func (g *Group) findOrJoin(key uint64, rest *pack.Reader) (*Swarm, rpc.Status) {
	if g.byKey[key] == nil && rest.Len() > 0 {
		age := rpc.ReadDuration(rest)
		if refusal := g.introduce(rest, age); refusal != rpc.OK {
			return nil, refusal
		}
	}
	s := g.byKey[key]
	if s == nil {
		return nil, rpc.NotKept
	}
	return s, rpc.OK
}

// remove deletes an item from a list, in place.
func remove[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}
