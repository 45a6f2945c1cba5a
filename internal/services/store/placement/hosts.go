package placement

import (
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxHostSearch is how many members beyond its window a leader looks at, for those on other hosts.
	maxHostSearch = 256
	// perHost is how many storage nodes of one host it takes, so that there is another if one cannot take copies.
	perHost = 2
)

// A hostSearch looks for storage nodes on further hosts, so that a range's copies do not all share one. A host is an IP address.
// The search goes along the successor lists from where the window ends, which is the storage nodes just after this one.
// It asks for the roles of only those members whose hosts it can still use.
type hostSearch struct {
	placement *Placement
	// takenOn counts the nodes taken of each host. A host that is not wanted at all begins at perHost.
	takenOn map[netip.Addr]int
	// newHosts counts the hosts of which it has taken a node.
	newHosts int
	// membersSeen counts the members that it has come past.
	membersSeen int
	// nodes is those taken, nearest first.
	nodes []wire.Addr
	done  func(nodes []wire.Addr, reached ring.ID)
}

// FindOtherHosts looks beyond the window for healthy storage nodes that share no IP with any of the chosen nodes.
// It calls done with them, nearest first, and with the last id that it has looked at. That is this node's own if it has
// gone round the ring. A failure is not reported: the search only finds fewer nodes, or stops short.
func (p *Placement) FindOtherHosts(chosen []wire.Addr, done func(nodes []wire.Addr, reached ring.ID)) {
	s := &hostSearch{placement: p, takenOn: map[netip.Addr]int{}, done: done}
	for _, node := range chosen {
		s.takenOn[node.Endpoint.Addr()] = perHost
	}
	window := p.Window()
	s.goOnFrom(window[len(window)-1])
}

// goOnFrom ends the search if it has enough hosts, or has gone far enough. Otherwise it asks the last member for its successors.
func (s *hostSearch) goOnFrom(last wire.Addr) {
	h := s.placement.host
	if s.newHosts >= h.Config.Store.Copies || s.membersSeen >= maxHostSearch {
		s.done(s.nodes, last.ID)
		return
	}
	h.Chord.Neighbours(last, func(a chord.Answer) { s.searchList(last, a.Successors) })
}

// searchList takes the storage nodes that it can use from one member's successor list, and then goes on from the end
// of that. It ends the search instead if the list comes back round to this node, or is empty.
func (s *hostSearch) searchList(member wire.Addr, successors []wire.Addr) {
	env := s.placement.host.Env
	// A list that comes back round has this node in it, or passes where it would be.
	var beforeSelf []wire.Addr
	for _, node := range successors {
		if node.ID.Between(member.ID, env.Self.ID) {
			beforeSelf = append(beforeSelf, node)
		}
	}
	wentRound := len(beforeSelf) < len(successors)
	s.membersSeen += len(beforeSelf)
	s.takeStorageNodes(beforeSelf, func() {
		switch {
		case wentRound:
			s.done(s.nodes, env.Self.ID)
		case len(successors) == 0:
			// The member is silent or knows no successor, or this node was too busy to ask it.
			// The leader's next search may get further.
			s.done(s.nodes, member.ID)
		default:
			s.goOnFrom(beforeSelf[len(beforeSelf)-1])
		}
	})
}

// takeStorageNodes asks some members for their roles, all at once, and takes the healthy storage nodes among
// them, up to perHost of each host. It passes over any that fails to answer.
func (s *hostSearch) takeStorageNodes(members []wire.Addr, then func()) {
	canHold := map[wire.Addr]bool{}
	askIfWanted := func(node wire.Addr, ended func(error)) {
		if !s.wantsHostOf(node) {
			ended(nil)
			return
		}
		s.placement.askRole(node, func(theirs Role, _ error) {
			canHold[node] = theirs.Stores && theirs.Healthy
			ended(nil)
		})
	}
	machine.All(members, askIfWanted, func(error) {
		// They are taken in ring order, whatever the order of their answers.
		for _, node := range members {
			if canHold[node] && s.wantsHostOf(node) {
				s.take(node)
			}
		}
		s.placement.host.Env.Defer(then)
	})
}

// wantsHostOf reports whether the search can use another node of this one's host.
func (s *hostSearch) wantsHostOf(node wire.Addr) bool {
	return s.takenOn[node.Endpoint.Addr()] < perHost
}

// take adds a node to the result.
func (s *hostSearch) take(node wire.Addr) {
	ip := node.Endpoint.Addr()
	if s.takenOn[ip] == 0 {
		s.newHosts++
	}
	s.takenOn[ip]++
	s.nodes = append(s.nodes, node)
}
