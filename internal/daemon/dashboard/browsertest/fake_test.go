//go:build browser

package browsertest

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// fakeNode is host 0 of an exact ring. None of its addresses is ever sent to.
type fakeNode struct {
	api.Node // nil: the page may call nothing else

	mu      sync.Mutex
	truth   oracle.Ring
	size    int
	broken  []node.BrokenLink
	detours []node.Detour
	led     []node.Holding
	// home makes the node a client, which truth must then lack.
	home *node.Peer
	// diskless makes it a node with no data_dir.
	diskless bool
	// text goes wherever a node has free text.
	text   string
	traced ring.ID
}

var quarter = ring.Range{To: ring.Pow2(ring.Bits - 2)}

func (*fakeNode) Topic(string) node.Topic { return node.Topic{} }

func host(i int) wire.Addr {
	return wire.NewAddr(netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(i / 250), byte(i%250 + 1)}), wire.DefaultPort))
}

func peer(a wire.Addr) node.Peer { return node.Peer{ID: a.ID, Addr: a.Endpoint} }

func newFakeNode(size int) *fakeNode {
	f := &fakeNode{size: size}
	for i := range size {
		f.truth.Add(host(i))
	}
	return f
}

func (f *fakeNode) locked(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

func (*fakeNode) Self() node.Peer { return peer(host(0)) }

// entry is where a survey or a trace starts.
func (f *fakeNode) entry() node.Peer { return *cmp.Or(f.home, new(f.Self())) }

func (*fakeNode) Limits() node.Limits { return node.Limits{} }

func (f *fakeNode) Status() node.Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := node.Status{
		Peer: f.Self(), State: node.Member, Problem: f.text, Successors: []node.Peer{},
		PublicKey:    config.PublicKey{0xab},
		RoundTripsMS: map[netip.AddrPort]float64{},
		Queues:       []node.QueueStatus{{Class: "control"}, {Class: "user" + f.text, Depth: 41, Dropped: 1207}},
		Drops:        map[string]uint64{"malformed" + f.text: 73, "unseen": 0},
		Role:         config.RoleAuto, Clients: 12, Relaying: 3, Detours: append([]node.Detour{}, f.detours...),
		SendErrors: map[string]uint64{"no_route" + f.text: 9, "unseen": 0},
		Store:      node.StoreStatus{Keys: 18250, Bytes: 37 << 20, OnDisk: true, Disk: "ok", ID: "5f0c3a9e71d2b846", Held: []node.HeldRange{{Range: quarter}}, Led: append([]node.Holding{}, f.led...)},
	}
	if f.diskless {
		s.Store = node.StoreStatus{Disk: "none", Held: []node.HeldRange{}, Led: []node.Holding{}}
	}
	measured := func(a wire.Addr) node.Peer {
		if a.ID != s.ID {
			s.RoundTripsMS[a.Endpoint] = 12 + float64(a.ID.Bytes()[9]%80)
		}
		return peer(a)
	}
	if f.home != nil {
		s.State, s.Home, s.Fingers = node.Client, new(measured(wire.NewAddr(f.home.Addr))), []node.Finger{}
		return s
	}
	if f.size > 1 {
		s.Predecessor = new(measured(f.truth.Predecessor(s.ID)))
	}
	for _, a := range f.truth.Successors(s.ID, 16) {
		s.Successors = append(s.Successors, measured(a))
	}
	for index := 1; index <= ring.Bits; index++ {
		if p := measured(f.truth.Finger(s.ID, index)); index == 1 || p != s.Fingers[len(s.Fingers)-1].Peer {
			s.Fingers = append(s.Fingers, node.Finger{Index: index, Peer: p})
		}
	}
	return s
}

// Survey owns up to few questions, so that the API soon allows the next.
func (f *fakeNode) Survey(context.Context, node.Survey) (node.Survey, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := node.Survey{Nodes: []node.Peer{f.entry()}, Broken: append([]node.BrokenLink{}, f.broken...), Complete: true, Asked: min(f.size-1, 4)}
	for _, a := range f.truth.Successors(f.entry().ID, f.size) {
		s.Nodes = append(s.Nodes, peer(a))
	}
	return s, nil
}

// Trace goes by the farthest finger that does not pass the id.
func (f *fakeNode) Trace(_ context.Context, id ring.ID) (node.TraceResult, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.traced = id
	owner, path := peer(f.truth.Owner(id)), []node.Peer{f.entry()}
	for index := ring.Bits; index > 0 && !slices.Contains(path, owner); index-- {
		at := path[len(path)-1]
		if next := f.truth.Finger(at.ID, index); index == 1 || next.ID.Within(at.ID, id) {
			path = append(path, peer(next))
		}
	}
	hops := len(path) - 1
	if f.home != nil {
		hops++
	}
	return node.TraceResult{Result: node.Result{ID: id, Owner: owner, Hops: hops}, Path: path, Note: f.text}, nil
}
