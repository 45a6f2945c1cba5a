package placement

import (
	"net/netip"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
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

// A hostSearch looks for storage nodes on further hosts, so that a range's copies do not all share one. A host is an IP address.
// The search goes along the successor lists from where the window ends, and asks only the members of hosts that it can still use.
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

// FindOtherHosts looks beyond the window for healthy storage nodes, on other IPs than those of the nodes in than. It calls
// done with them, nearest first, and with the last id that it has looked at. That is the node's own if it has gone round.
func (p *Placement) FindOtherHosts(than []wire.Addr, done func(nodes []wire.Addr, reached ring.ID)) {
	s := &hostSearch{placement: p, takenOn: map[netip.Addr]int{}, done: done}
	for _, node := range than {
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

// searchList takes the storage nodes in one member's successor list, and then goes on from the end of that.
func (s *hostSearch) searchList(member wire.Addr, successors []wire.Addr) {
	env := s.placement.host.Env
	// A list that comes back round has this node in it, or passes where it would be.
	ahead := slices.DeleteFunc(slices.Clone(successors), func(node wire.Addr) bool {
		return !node.ID.Between(member.ID, env.Self.ID)
	})
	wentRound := len(ahead) < len(successors)
	s.membersSeen += len(ahead)
	s.takeStorageNodes(ahead, func() {
		switch {
		case wentRound:
			s.done(s.nodes, env.Self.ID)
		case len(ahead) == 0: // the member is silent, and the leader's next search will find the ring mended
			s.done(s.nodes, member.ID)
		default:
			s.goOnFrom(ahead[len(ahead)-1])
		}
	})
}

// takeStorageNodes asks some members for their roles, all at once, and takes the healthy storage nodes among them.
func (s *hostSearch) takeStorageNodes(members []wire.Addr, then func()) {
	fit := map[wire.Addr]bool{}
	askIfWanted := func(node wire.Addr, ended func(error)) {
		if !s.wantsHostOf(node) {
			ended(nil)
			return
		}
		s.placement.askRole(node, func(theirs Role, _ error) {
			fit[node] = theirs.Stores && theirs.Healthy
			ended(nil)
		})
	}
	machine.All(members, askIfWanted, func(error) {
		// They are taken in ring order, whatever the order of their answers.
		for _, node := range members {
			if fit[node] && s.wantsHostOf(node) {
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
