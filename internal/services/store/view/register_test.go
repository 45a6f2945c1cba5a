//go:build !race

package view

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

// This search takes one write of one key through changes of view. The search in search_test.go shows that
// the views form one chain, so here each is chosen in a single move. All else happens in every order:
//
//   - A node hears of any view of the chain. It drops its copy if that leaves it out, or has it as a newcomer.
//   - A write goes to the nodes of any one view, however old. So does a read, once the write has been acknowledged.
//   - A leader proposes the next step towards any target. So it begins, redirects, undoes and settles changes.
//   - A leader's copy gathers from the holders that have the latest view, and then gives to the next holders that have it.

const maxChanges = 4

// bounds are those of one search. Each begins with a stable view of a, b and c.
type bounds struct {
	targets []string
	changes uint8
}

// The quick searches have only two changes, which are enough to begin one change of holders and to settle it.
var (
	// thereAndBack can settle a change, and then bring back the holder that it has replaced.
	thereAndBack = bounds{targets: []string{"abc", "bcd"}, changes: long.Pick[uint8](2, maxChanges)}
	// redirected can turn a change to another target, also to one of fewer holders.
	redirected = bounds{targets: []string{"abc", "bcd", "acd", "b"}, changes: long.Pick[uint8](2, 3)}
)

// quorumRules is what the search tests. It is the real methods, but for the tests of the search itself.
type quorumRules struct {
	isQuorum, canChange, copied func(*View, Set) bool
}

var realRules = quorumRules{isQuorum: (*View).IsQuorum, canChange: (*View).CanChange, copied: (*View).Copied}

func TestNoQuorumMissesAnAcknowledgedWriteThroughChangesOfView(t *testing.T) {
	for _, b := range []bounds{thereAndBack, redirected} {
		s := &keySearch{bounds: b, rules: realRules}
		states, err := explore(s, s.start())
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "some run settles its last change after the write", s.settlesLast, true)
		t.Logf("%d changes among %v: %d states", b.changes, b.targets, states)
	}
}

func TestAWriteIsMissedWithAnyWeakerRule(t *testing.T) {
	for name, weaken := range map[string]func(*quorumRules){
		"a quorum needs only the holders": func(r *quorumRules) {
			r.isQuorum = func(v *View, s Set) bool { return s.IsMajorityOf(v.Holders) }
		},
		"a quorum needs only the next holders": func(r *quorumRules) {
			r.isQuorum = func(v *View, s Set) bool { return s.IsMajorityOf(v.Targets()) }
		},
		"the copy reads one holder": func(r *quorumRules) {
			r.canChange = func(v *View, s Set) bool { return s&v.Holders != 0 }
		},
		"the copy reaches only the newcomers": func(r *quorumRules) {
			r.copied = func(v *View, s Set) bool { return v.Newcomers()&^s == 0 }
		},
	} {
		s := &keySearch{bounds: redirected, rules: realRules}
		weaken(&s.rules)
		if _, err := explore(s, s.start()); err == nil {
			t.Errorf("the search finds no fault if %s", name)
		}
	}
}

// A keyState is one state of the search. A view goes by its place in the chain.
type keyState struct {
	chain  [maxChanges + 1]viewID
	latest uint8
	nodes  [nodeCount]keyNode
	// poll is the write until that is acknowledged, and then the read.
	poll         poll
	acknowledged bool
	copying      copying
}

type keyNode struct {
	view     uint8
	hasWrite bool
}

// A poll has the nodes of one view that have taken the write or, for a read, have answered without it.
type poll struct {
	view     uint8
	answered uint8
}

// copying is the copy in the latest view.
type copying struct {
	gathered, current uint8
	hasWrite          bool
}

type keySearch struct {
	bounds
	rules quorumRules
	views viewCatalog
	// steps has those from each view, to all the targets.
	steps       map[viewID][]keyStep
	settlesLast bool
}

type keyStep struct {
	view      viewID
	afterCopy bool
}

func (s *keySearch) start() (k keyState) {
	s.views = viewCatalog{nil}
	s.steps = map[viewID][]keyStep{}
	k.chain[0] = s.views.id(stable(2, "abc"))
	return k
}

func (s *keySearch) fault(k keyState) string {
	if k.acknowledged && s.rules.isQuorum(s.views[k.chain[k.poll.view]], Set(k.poll.answered)) {
		return "a read has a quorum that lacks the write"
	}
	return ""
}

func (s *keySearch) moves(k keyState, to func(keyState, move)) {
	s.nodesLearn(k, to)
	s.nodesAnswer(k, to)
	if k.latest < s.changes {
		s.leaderCopies(k, to)
		s.leaderProposes(k, to)
	}
}

func (s *keySearch) nodesLearn(k keyState, to func(keyState, move)) {
	for place, n := range k.nodes {
		self := Incarnation(letterAt(place))
		for later := n.view + 1; later <= k.latest; later++ {
			v := s.views[k.chain[later]]
			next := k
			next.nodes[place] = keyNode{view: later, hasWrite: n.hasWrite && v.In(v.Holders, self)}
			to(next, move{letterAt(place), "learns", v})
		}
	}
}

// nodesAnswer has a node serve the poll in the view that it is in. A poll in another view starts afresh.
func (s *keySearch) nodesAnswer(k keyState, to func(keyState, move)) {
	for place, n := range k.nodes {
		v := s.views[k.chain[n.view]]
		index := v.Index(Incarnation(letterAt(place)))
		if index < 0 {
			continue
		}
		next := k
		if k.poll.view != n.view {
			next.poll = poll{view: n.view}
		}
		next.poll.answered |= uint8(Only(index))
		switch {
		case !k.acknowledged:
			next.nodes[place].hasWrite = true
			if s.rules.isQuorum(v, Set(next.poll.answered)) {
				next.acknowledged = true
				next.poll = poll{}
			}
			to(next, move{letterAt(place), "takes the write", v})
		case !n.hasWrite:
			to(next, move{letterAt(place), "answers a read without the write", v})
		}
	}
}

func (s *keySearch) leaderCopies(k keyState, to func(keyState, move)) {
	v := s.views[k.chain[k.latest]]
	if !v.Joint() {
		return
	}
	for index, holder := range v.Nodes {
		place := placeOf(holder)
		n := k.nodes[place]
		if n.view != k.latest {
			continue
		}
		next := k
		switch gatheredEnough := s.rules.canChange(v, Set(k.copying.gathered)); {
		case !gatheredEnough && v.Holders.Has(index):
			next.copying.gathered |= uint8(Only(index))
			next.copying.hasWrite = k.copying.hasWrite || n.hasWrite
			to(next, move{letterAt(place), "gives its copy", v})
		case gatheredEnough && v.Next.Has(index):
			next.copying.current |= uint8(Only(index))
			next.nodes[place].hasWrite = k.copying.hasWrite || n.hasWrite
			to(next, move{letterAt(place), "is given the copy", v})
		}
	}
}

func (s *keySearch) leaderProposes(k keyState, to func(keyState, move)) {
	id := k.chain[k.latest]
	for _, step := range s.stepsFrom(id) {
		if step.afterCopy && !s.rules.copied(s.views[id], Set(k.copying.current)) {
			continue
		}
		next := k
		next.latest++
		next.chain[next.latest] = step.view
		next.copying = copying{}
		to(next, move{'L', "has chosen", s.views[step.view]})
		if k.acknowledged && step.afterCopy && next.latest == s.changes {
			s.settlesLast = true
		}
	}
}

func (s *keySearch) stepsFrom(id viewID) []keyStep {
	steps, known := s.steps[id]
	if known {
		return steps
	}
	v := s.views[id]
	for _, target := range s.targets {
		if step, needed := v.StepTowards(nodes(target), v.Number.Step); needed {
			steps = append(steps, keyStep{view: s.views.id(step.View), afterCopy: step.AfterCopy})
		}
	}
	s.steps[id] = steps
	return steps
}
