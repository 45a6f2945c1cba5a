package node

import (
	"context"
	"errors"
)

// maxSurveyStride is the most surveys in which each link has its turn to be checked.
const maxSurveyStride = 16

// BrokenLink is a successor pointer that does not hold.
type BrokenLink struct {
	From Peer `json:"from"`
	// To is From itself if that has no successor that answers.
	To      Peer   `json:"to"`
	Problem string `json:"problem"`
}

// Survey is a picture of the ring, drawn mostly from successor lists. Neither slice is nil.
type Survey struct {
	// Nodes is in ring order from the surveying node. Most are known only by another's word.
	Nodes  []Peer       `json:"nodes"`
	Broken []BrokenLink `json:"broken"`
	// Complete is false if the survey did not get round the ring.
	Complete bool `json:"complete"`
	// Asked counts the other nodes that were asked.
	Asked int `json:"asked"`

	round int
}

// Survey is a cheap Ring: it asks about one node per successor list, and checks only the links
// into those. Given the previous survey, or the zero one, it checks the links that were broken
// then and the next share of the rest, so that a steady ring has each checked within 16 surveys.
func (n *Node) Survey(ctx context.Context, previous Survey) (Survey, error) {
	if n.Status().State == Joining {
		return Survey{}, ErrNotMember
	}
	return surveyRing(ctx, n.Self(), previous, n.neighbours)
}

// due returns the nodes that the survey after s must ask.
func (s Survey) due() map[Peer]bool {
	const fewest = 4
	due, stride := map[Peer]bool{}, min(len(s.Nodes)/fewest+1, maxSurveyStride)
	for i := s.round % stride; i < len(s.Nodes); i += stride {
		due[s.Nodes[i]] = true
	}
	for _, link := range s.Broken {
		due[link.To] = true
	}
	return due
}

// surveyor is a walk that leaps along successor lists, and steps only where one does not hold.
type surveyor struct {
	walk
	start Peer
	// due are the nodes that no leap may pass.
	due map[Peer]bool
}

func surveyRing(ctx context.Context, start Peer, previous Survey, ask askFunc) (Survey, error) {
	mute := map[Peer]bool{}
	s := surveyor{start: start, due: previous.due()}
	s.walk = newWalk(func(ctx context.Context, p Peer) (*Peer, []Peer, error) {
		if mute[p] {
			return nil, nil, ErrNoAnswer
		}
		predecessor, successors, err := ask(ctx, p)
		if errors.Is(err, ErrNoAnswer) {
			mute[p] = true
		}
		return predecessor, successors, err
	})
	nodes, complete, err := s.goRound(ctx)
	if err != nil {
		return Survey{}, err
	}
	return Survey{
		Nodes: nodes, Broken: s.broken, Complete: complete,
		Asked: len(s.answered) + len(mute) - 1, round: previous.round + 1,
	}, nil
}

func (s *surveyor) goRound(ctx context.Context) (nodes []Peer, complete bool, err error) {
	at, err := s.visit(ctx, s.start)
	nodes = []Peer{s.start}
	if err != nil || at.alone() {
		return nodes, true, err
	}
	for len(nodes) < maxWalkNodes {
		passed, next, err := s.leap(ctx, at)
		if err != nil {
			return nil, false, err
		}
		if len(passed) == 0 {
			var ok bool
			next, ok, err = s.step(ctx, at)
			if !ok {
				return nodes, false, err
			}
			if s.start.ID.Between(at.ID, next.ID) {
				s.reportLink(at.Peer, next.Peer, "broken link: %s leads to %s, past %s", at.Addr, next.Addr, s.start.Addr)
				return nodes, true, nil
			}
			s.checkLink(at, next)
		}
		nodes = append(nodes, passed...)
		if next.Peer == s.start {
			return nodes, true, nil
		}
		nodes, at = append(nodes, next.Peer), next
	}
	return nodes, false, nil
}

// leap goes as far along at's list as it may, to a node that agrees with the list on its own
// predecessor. If it can pass no node, it is for a step to judge the link.
func (s *surveyor) leap(ctx context.Context, at walkStop) (passed []Peer, next walkStop, err error) {
	list := s.ahead(at)
	for i := len(list) - 1; i > 0; i-- {
		switch next, err := s.visit(ctx, list[i]); {
		case err != nil && !errors.Is(err, ErrNoAnswer):
			return nil, walkStop{}, err
		case err == nil && next.predecessor != nil && *next.predecessor == list[i-1]:
			return list[:i], next, nil
		}
		s.due[list[i]] = true
	}
	return nil, walkStop{}, nil
}

// ahead returns at's list for as long as it goes forward, up to the start or a node that is due.
func (s *surveyor) ahead(at walkStop) []Peer {
	last := at.Peer
	for i, p := range at.successors {
		switch {
		case p == s.start:
			return at.successors[:i+1]
		case !p.ID.Between(last.ID, s.start.ID):
			return at.successors[:i]
		case s.due[p]:
			return at.successors[:i+1]
		}
		last = p
	}
	return at.successors
}
