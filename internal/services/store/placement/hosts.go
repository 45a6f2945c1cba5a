package placement

import (
	"net/netip"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxHostSearch is how many members beyond its window a leader looks at, for those on other hosts.
	maxHostSearch = 256
	// perHost is how many storage nodes of one host it takes, so that there is another if one is unfit.
	perHost = 2
)

// A hostSearch goes on along the successor lists from where the window ends. An address
// shows its host, so it asks only the members that would be of use whether they store keys.
type hostSearch struct {
	placement *Placement
	// found counts the storage nodes of each host that the search has, or has no need of.
	found    map[netip.Addr]int
	newHosts int
	passed   int
	nodes    []wire.Addr
	done     func(nodes []wire.Addr, reached ring.ID)
}

// FindOtherHosts looks beyond the window for healthy storage nodes on other IPs than some nodes have. It calls done with
// those, nearest first, and with the last id that it has looked at. That is the node's own if it has gone round.
func (p *Placement) FindOtherHosts(than []wire.Addr, done func(nodes []wire.Addr, reached ring.ID)) {
	s := &hostSearch{placement: p, found: map[netip.Addr]int{}, done: done}
	for _, node := range than {
		s.found[node.Endpoint.Addr()] = perHost
	}
	window := p.Window()
	s.goOnFrom(window[len(window)-1])
}

func (s *hostSearch) goOnFrom(last wire.Addr) {
	h := s.placement.host
	if s.newHosts >= h.Config.Store.Copies || s.passed >= maxHostSearch {
		s.done(s.nodes, last.ID)
		return
	}
	h.Chord.Neighbours(last, func(a chord.Answer) {
		// A list that comes back round has this node in it, or passes where it would be.
		ahead := slices.DeleteFunc(slices.Clone(a.Successors), func(node wire.Addr) bool {
			return !node.ID.Between(last.ID, h.Env.Self.ID)
		})
		wentRound := len(ahead) < len(a.Successors)
		s.passed += len(ahead)
		s.takeStorageNodes(ahead, func() {
			switch {
			case wentRound:
				s.done(s.nodes, h.Env.Self.ID)
			case len(ahead) == 0: // it is silent, and the next round will find the ring mended
				s.done(s.nodes, last.ID)
			default:
				s.goOnFrom(ahead[len(ahead)-1])
			}
		})
	})
}

func (s *hostSearch) takeStorageNodes(members []wire.Addr, then func()) {
	fit := map[wire.Addr]bool{}
	machine.All(members, func(node wire.Addr, ended func(error)) {
		if s.found[node.Endpoint.Addr()] == perHost {
			ended(nil)
			return
		}
		s.placement.askRole(node, func(theirs Role, _ error) {
			fit[node] = theirs.Stores && theirs.Healthy
			ended(nil)
		})
	}, func(error) {
		for _, node := range members {
			if fit[node] {
				s.take(node)
			}
		}
		s.placement.host.Env.Defer(then)
	})
}

func (s *hostSearch) take(node wire.Addr) {
	ip := node.Endpoint.Addr()
	if s.found[ip] == 0 {
		s.newHosts++
	}
	if s.found[ip] < perHost {
		s.found[ip]++
		s.nodes = append(s.nodes, node)
	}
}
