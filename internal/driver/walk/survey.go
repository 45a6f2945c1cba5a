package walk

import (
	"context"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxSurveyStride bounds how many surveys may pass before each node has had its turn to be asked.
const maxSurveyStride = 16

// Link is a successor pointer that does not hold.
type Link struct {
	From, To wire.Addr
	Problem  string
}

// Picture is what a survey saw, as node.Survey describes it.
type Picture struct {
	Nodes  []wire.Addr
	Broken []Link
	// Complete is set if the survey went all the way round.
	Complete bool
	// Asked counts the other nodes that were asked, and Round the surveys so far.
	Asked, Round int
}

// due returns the nodes that the next survey must ask. These are the far end of each broken link, and
// every stride-th node. The offset moves on with each round, so that every node has its turn.
func (p Picture) due() map[wire.Addr]bool {
	// A small ring has a short stride, which picks about this many nodes.
	const pickedInSmallRing = 4
	stride := min(len(p.Nodes)/pickedInSmallRing+1, maxSurveyStride)
	due := map[wire.Addr]bool{}
	for i := p.Round % stride; i < len(p.Nodes); i += stride {
		due[p.Nodes[i]] = true
	}
	for _, link := range p.Broken {
		due[link.To] = true
	}
	return due
}

// A surveyor is a walk that saves questions. It leaps to the far end of a node's successor list, and
// takes the nodes between on trust. It steps to the very next node only where it cannot leap.
type surveyor struct {
	walk
	start wire.Addr
	// due are the nodes that no leap may pass.
	due map[wire.Addr]bool
}

// Survey pictures the ring from start. It asks roughly one node of each successor list. It also asks
// those whose turn has come since the previous picture, and those at the end of a link that was broken.
func Survey(ctx context.Context, start wire.Addr, previous Picture, ask AskFunc) (Picture, error) {
	unanswered := map[wire.Addr]bool{}
	s := surveyor{walk: newWalk(rememberSilence(ask, unanswered)), start: start, due: previous.due()}
	nodes, complete, err := s.goRound(ctx)
	if err != nil {
		return Picture{}, err
	}
	return Picture{
		Nodes:    nodes,
		Broken:   s.broken,
		Complete: complete,
		Asked:    len(s.answered) + len(unanswered) - 1, // all but start
		Round:    previous.Round + 1,
	}, nil
}

// rememberSilence wraps ask so that it notes each silent node in unanswered, and does not ask it
// again. Otherwise a leap and the step after it would both wait for the same node.
func rememberSilence(ask AskFunc, unanswered map[wire.Addr]bool) AskFunc {
	return func(ctx context.Context, p wire.Addr) (wire.Addr, []wire.Addr, error) {
		if unanswered[p] {
			return wire.Addr{}, nil, chord.ErrNoAnswer
		}
		predecessor, successors, err := ask(ctx, p)
		if errors.Is(err, chord.ErrNoAnswer) {
			unanswered[p] = true
		}
		return predecessor, successors, err
	}
}

// goRound leaps and steps from the start until it is back there, and returns the nodes in ring order.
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
		nodes = append(nodes, next.Addr)
		at = next
	}
	return nodes, false, nil
}

// leap finds the farthest node in ahead(at) whose predecessor is the one before it on that list. It
// returns that node, and those that it passed. If it passes none, the caller must step instead.
func (s *surveyor) leap(ctx context.Context, at stop) (passed []wire.Addr, next stop, err error) {
	list := s.ahead(at)
	for i := len(list) - 1; i > 0; i-- {
		next, err = s.visit(ctx, list[i])
		switch {
		case err != nil && !errors.Is(err, chord.ErrNoAnswer):
			return nil, stop{}, err
		case err == nil && next.predecessor == list[i-1]:
			return list[:i], next, nil
		}
		s.due[list[i]] = true // it is silent or disagrees, so no later leap may pass it
	}
	return nil, stop{}, nil
}

// ahead returns the part of at's successor list that a leap may use. Its last entry is the first
// that is s.start or is due. It stops short of any entry that is out of ring order.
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
