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
	// maxFetches bounds the stripes on their way over all payloads, but each may have one.
	maxFetches = 256
)

// Content describes a payload.
type Content struct {
	// Key names it on every node.
	Key  uint64
	Size int
	Root Hash
	// Head introduces it to a node that has not heard of it: msgpack that the Group's owner reads.
	Head []byte
	// Sent is its time by the sender's clock, which gives all nodes one order to wait in.
	Sent time.Time
	// Began is when it set out, and Expires when this node gives it up, whole or not.
	Began, Expires time.Duration
}

func (c *Content) compare(other *Content) int {
	return cmp.Or(c.Sent.Compare(other.Sent), cmp.Compare(c.Key, other.Key))
}

// Group is all the swarms of one node.
type Group struct {
	rpc.Host
	introduce func(head *pack.Reader, age time.Duration) rpc.Status
	byKey     map[uint64]*Swarm
	// running is the swarms that have started, and waiting those without room to, in their turn.
	running, waiting []*Swarm
	fetches          int
}

// New returns a group that passes introduce the head of each payload that a peer tells it of.
// That may Join the payload's swarm, or else says why not.
func New(h rpc.Host, introduce func(head *pack.Reader, age time.Duration) rpc.Status) *Group {
	g := &Group{Host: h, introduce: introduce, byKey: map[uint64]*Swarm{}}
	h.RPC.Serve(wire.Stripes, g.serve)
	return g
}

// Seed offers a payload that the node has whole. Only its first source deals it out.
func (g *Group) Seed(c Content, pieces Pieces, deal bool) *Swarm {
	s := g.add(c, func(bool) {})
	s.Fill(pieces)
	if deal {
		s.dealer = newDealer(s.every)
		s.step()
	}
	return s
}

// Join fetches a payload, and calls ended once, later. It returns nil if too many wait already.
func (g *Group) Join(c Content, ended func(whole bool)) *Swarm {
	if len(g.waiting) >= maxWaiting {
		return nil
	}
	s := g.add(c, ended)
	turn, _ := slices.BinarySearchFunc(g.waiting, s, func(a, b *Swarm) int { return a.compare(&b.Content) })
	g.waiting = slices.Insert(g.waiting, turn, s)
	g.Env.After(&s.timer, c.Expires-g.Env.Now)
	g.admit()
	return s
}

func (g *Group) add(c Content, ended func(bool)) *Swarm {
	if released := g.byKey[c.Key]; released != nil {
		released.close()
	}
	count := countPieces(c.Size)
	s := &Swarm{Content: c, group: g, env: g.Env, pieces: make(Pieces, count), every: firstPieces(count), ended: ended, holds: 1}
	s.timer.Do = s.step
	g.byKey[c.Key] = s
	return s
}

// admit starts the waiting swarms in turn, while there is room. One that is too large for it goes alone.
func (g *Group) admit() {
	for len(g.waiting) > 0 {
		next := g.waiting[0]
		count, bytes := g.load()
		if count >= maxDownloads || count > 0 && bytes+int64(next.Size) > g.Config.MaxInFlight {
			return
		}
		next.start()
		next.step()
	}
}

// load counts the payloads that are arriving, or are kept only because links still fetch them.
func (g *Group) load() (count int, bytes int64) {
	for _, s := range g.running {
		if !s.Whole() || s.holds == 0 {
			count, bytes = count+1, bytes+int64(s.Size)
		}
	}
	return count, bytes
}

// Load returns the bytes that count against max_in_flight.
func (g *Group) Load() int64 {
	_, bytes := g.load()
	return bytes
}

func remove[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}
