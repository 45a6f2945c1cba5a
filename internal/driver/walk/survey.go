package walk

import (
	"context"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxSurveyStride is the most surveys in which each link has its turn to be checked.
const maxSurveyStride = 16

// Link is a successor pointer that does not hold.
type Link struct {
	From, To wire.Addr
	Problem  string
}

// Picture is what a survey saw, as node.Survey describes it.
type Picture struct {
	Nodes    []wire.Addr
	Broken   []Link
	Complete bool
	// Asked counts the other nodes that were asked, and Round the surveys so far.
	Asked, Round int
}

// due returns the nodes that the survey after s must ask.
func (s Picture) due() map[wire.Addr]bool {
	const fewest = 4
	due, stride := map[wire.Addr]bool{}, min(len(s.Nodes)/fewest+1, maxSurveyStride)
	for i := s.Round % stride; i < len(s.Nodes); i += stride {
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
	start wire.Addr
	// due are the nodes that no leap may pass.
	due map[wire.Addr]bool
}

// Survey asks about one node per successor list, and those that are due after previous.
func Survey(ctx context.Context, start wire.Addr, previous Picture, ask AskFunc) (Picture, error) {
	mute := map[wire.Addr]bool{}
	s := surveyor{start: start, due: previous.due()}
	s.walk = newWalk(func(ctx context.Context, p wire.Addr) (wire.Addr, []wire.Addr, error) {
		if mute[p] {
			return wire.Addr{}, nil, chord.ErrNoAnswer
		}
		predecessor, successors, err := ask(ctx, p)
		if errors.Is(err, chord.ErrNoAnswer) {
			mute[p] = true
		}
		return predecessor, successors, err
	})
	nodes, complete, err := s.goRound(ctx)
	if err != nil {
		return Picture{}, err
	}
	return Picture{
		Nodes: nodes, Broken: s.broken, Complete: complete,
		Asked: len(s.answered) + len(mute) - 1, Round: previous.Round + 1,
	}, nil
}

func (s *surveyor) goRound(ctx context.Context) (nodes []wire.Addr, complete bool, err error) {
	at, err := s.visit(ctx, s.start)
	nodes = []wire.Addr{s.start}
	if err != nil || at.alone() {
		return nodes, true, err
	}
	for len(nodes) < maxNodes {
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
				s.reportLink(at.Addr, next.Addr, "broken link: %s leads to %s, past %s", at, next, s.start)
				return nodes, true, nil
			}
			s.checkLink(at, next)
		}
		nodes = append(nodes, passed...)
		if next.Addr == s.start {
			return nodes, true, nil
		}
		nodes, at = append(nodes, next.Addr), next
	}
	return nodes, false, nil
}

// leap goes as far along at's list as it may, to a node that agrees with the list on its own
// predecessor. If it can pass no node, it is for a step to judge the link.
func (s *surveyor) leap(ctx context.Context, at stop) (passed []wire.Addr, next stop, err error) {
	list := s.ahead(at)
	for i := len(list) - 1; i > 0; i-- {
		switch next, err := s.visit(ctx, list[i]); {
		case err != nil && !errors.Is(err, chord.ErrNoAnswer):
			return nil, stop{}, err
		case err == nil && next.predecessor == list[i-1]:
			return list[:i], next, nil
		}
		s.due[list[i]] = true
	}
	return nil, stop{}, nil
}

// ahead returns at's list for as long as it goes forward, up to the start or a node that is due.
func (s *surveyor) ahead(at stop) []wire.Addr {
	last := at.Addr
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
