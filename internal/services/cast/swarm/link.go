package swarm

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// degree is how many near links a node makes. It gets as many again from others.
	// A dealer makes twice as many, as all that the swarm has comes through them.
	degree = 5
	// A link brings about one piece in a round trip. So one whose round trip is
	// beyond nearLink counts for less in proportion, as far as farLink.
	nearLink, farLink = 40 * time.Millisecond, 120 * time.Millisecond
	// maxLinks bounds the links of a swarm, and maxInvited the peers that it ever links to.
	maxLinks   = 32
	maxInvited = 1024
	// stallTime is how long a node gets nothing before it makes another link.
	stallTime = time.Second
)

// A link is a peer in a swarm.
type link struct {
	addr wire.Addr
	// report is the sum of what the peer has said.
	report
	// chosen is set if this node made the link, and known once the peer knows of the payload.
	chosen, known bool
	heardAt       time.Duration

	// These are as in the last report that the peer was sent.
	told      set
	toldAsked int
	toldSpent bool
	toldAt    time.Duration
	calling   bool

	hand
	source
}

func (s *Swarm) linkTo(addr wire.Addr) *link {
	if i := slices.IndexFunc(s.links, func(l *link) bool { return l.addr == addr }); i >= 0 {
		return s.links[i]
	}
	return nil
}

// addLink returns nil if every link that there is room for is of use, or too many peers have been invited.
func (s *Swarm) addLink(addr wire.Addr) *link {
	isNew := !slices.Contains(s.invited, addr)
	if isNew && len(s.invited) >= maxInvited {
		return nil
	}
	if len(s.links) >= maxLinks {
		i := slices.IndexFunc(s.links, s.useless)
		if i < 0 {
			return nil
		}
		s.dropLink(s.links[i])
	}
	l := &link{addr: addr, heardAt: s.env.Now, toldAt: s.env.Now - maxUpdateGap, source: source{window: firstWindow}}
	s.links = append(s.links, l)
	if isNew {
		s.invited = append(s.invited, addr)
		s.env.Bulk.Invite(s.ticket, addr)
	}
	return l
}

// useless reports whether a link neither takes nor gives. A dealer always has more than it shows.
func (s *Swarm) useless(l *link) bool {
	return !s.needs(l) && (l.failures > 0 || !l.deals && l.has.without(s.has).empty())
}

func (s *Swarm) dropLink(l *link) { s.links = remove(s.links, l) }

// Suggest names a peer that has the payload, or soon will. It is the next to be linked to,
// but a swarm that is still waiting will try the ring's tables first.
func (s *Swarm) Suggest(addr wire.Addr) {
	others := remove(s.candidates, addr)
	s.candidates = slices.Insert(others[:min(len(others), maxLinks)], 0, addr)
}

// pickPeers returns the peers in the ring's tables, fingers and successors by turns, as successors
// alone would make the swarm a long chain. The order is arbitrary, but the same for every
// payload, so that connections are used again.
func (s *Swarm) pickPeers() (peers []wire.Addr) {
	tables, self := s.group.Chord, s.env.Self.ID
	successors := tables.AppendSuccessors(nil)
	fingers := slices.DeleteFunc(tables.Relays(self), func(a wire.Addr) bool { return slices.Contains(successors, a) })
	lot := func(a wire.Addr) uint32 {
		distance := a.ID.Sub(self).Bytes()
		return binary.BigEndian.Uint32(distance[ring.Size-4:])
	}
	lists := [...][]wire.Addr{fingers, successors}
	for _, list := range lists {
		slices.SortStableFunc(list, func(a, b wire.Addr) int { return cmp.Compare(lot(a), lot(b)) })
	}
	for i := range max(len(fingers), len(successors)) {
		for _, list := range lists {
			if i < len(list) {
				peers = append(peers, list[i])
			}
		}
	}
	return peers
}

// shortfall returns how many more links of its own the node should make.
func (s *Swarm) shortfall() int {
	wanted := float64(degree)
	if s.dealer != nil {
		wanted *= 2
	}
	for _, l := range s.links {
		if l.chosen {
			wanted -= float64(nearLink) / float64(min(max(l.roundTrip, nearLink), farLink))
		}
	}
	return int(math.Round(wanted))
}

// widen makes the node's own links, and one more whenever it has stalled.
func (s *Swarm) widen() {
	wanted := s.shortfall()
	if !s.Whole() && s.env.Now-max(s.progressAt, s.widenedAt) >= stallTime {
		s.widenedAt, wanted = s.env.Now, max(wanted, 1)
		if len(s.candidates) == 0 {
			s.candidates = s.pickPeers()
		}
		for _, l := range s.links {
			if s.env.Now-l.heardAt >= linger { // it may have dropped the link, or forgotten the payload
				l.known = false
			}
		}
	}
	for wanted > 0 && len(s.candidates) > 0 {
		addr := s.candidates[0]
		s.candidates = s.candidates[1:]
		if s.linkTo(addr) != nil {
			continue
		}
		l := s.addLink(addr)
		if l == nil {
			return
		}
		l.chosen = true
		wanted--
	}
}
