//go:build !race

package view

import (
	"fmt"
	"math/bits"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

// This search drives the real Acceptor and Election through every order of these events:
//
//   - A message arrives. The network keeps all that was ever sent, so each may come late, again, or never.
//   - A node hears of a view that has been chosen, however long ago.
//   - A node restarts, and forgets what it has not synced. It syncs only before it answers with a vote.
//   - A node is wiped, and comes back at its address as a new incarnation.
//
// A leader keeps nothing on its disk. So one that restarts is an attempt that makes no
// further move, beside a new attempt whose ballot may be higher or lower.

// A contest is the bounds of one search.
type contest struct {
	name     string
	first    *View
	attempts []attempt
	// wipeable is the node that may be wiped, if any.
	wipeable rune
	// latePromises has a leader take promises after it has proposed. Package agreement's leaders do not.
	latePromises bool
	// large leaves the search to the long tests.
	large bool
}

// An attempt is one leader's ballot. It begins at any time after the view that it starts from has been chosen.
type attempt struct {
	// decree is 0 for the successor of the first view, 1 for the successor of that, and so on.
	decree int
	ballot Ballot
	target string
}

var contests = []contest{
	{
		name: "two leaders and a wiped holder", first: stable(2, "abc"), wipeable: 'a', latePromises: true,
		attempts: []attempt{{0, Ballot{1, 1}, "bcd"}, {0, Ballot{1, 2}, "abd"}},
	},
	{
		name: "three ballots for one view and a wiped holder", first: stable(2, "abc"), wipeable: 'c', large: true,
		attempts: []attempt{{0, Ballot{1, 1}, "bcd"}, {0, Ballot{1, 2}, "abd"}, {0, Ballot{2, 1}, "acd"}},
	},
	{
		name: "a change is settled or undone, and its holders choose again", first: joint(3, "abc", "bcd"), large: true,
		attempts: []attempt{{0, Ballot{1, 1}, "bcd"}, {0, Ballot{2, 2}, "abc"}, {1, Ballot{1, 3}, "acd"}, {1, Ballot{3, 1}, "abd"}},
	},
	{
		name: "a chain of three views and a wiped holder", first: stable(2, "abc"), wipeable: 'b',
		attempts: []attempt{{0, Ballot{3, 1}, "bcd"}, {1, Ballot{1, 2}, "bcd"}, {1, Ballot{2, 3}, "abc"}, {2, Ballot{1, 4}, "acd"}},
	},
}

// searchFault begins the message of a search that has failed, as opposed to a build.
const searchFault = "the search has found a fault"

func TestNoTwoViewsAreChosenForOneNumberOrAfterOneView(t *testing.T) {
	for _, c := range contests {
		if c.large && !long.Enabled {
			continue
		}
		s := newSearch(c)
		states, err := explore(s, s.start())
		if err == nil {
			err = s.checkEachAttemptCanWin()
		}
		if err != nil {
			t.Fatalf("%s: %v\nin %q", searchFault, err, c.name)
		}
		t.Logf("%s: %d states", c.name, states)
	}
}

const (
	maxAttempts = 4
	maxDecrees  = 3
	// wipedIncarnation is in no view.
	wipedIncarnation Incarnation = 'z'
)

type (
	acceptorID uint8
	progressID uint16
)

// A world is one state of the search.
type world struct {
	disks    [nodeCount]acceptorID
	wiped    bool
	attempts [maxAttempts]progressID
	// chain is the first view, and those chosen after it. rival is one that was chosen in the place of one of them.
	chain [maxDecrees + 1]viewID
	rival viewID
}

// progress is how far an attempt has got. Its prepare is on the network from the start.
type progress struct {
	election Election
	phase    phase
	// sent has a bit for each of the attempt's other messages that is on the network.
	sent uint64
}

type phase int

const (
	preparing phase = iota
	proposing
	ended
)

type messageKind int

const (
	promise messageKind = iota + 1
	accept
	acceptance
)

type message struct {
	kind messageKind
	// holder is the sender of a promise or an acceptance.
	holder   int
	proposal Proposal
}

// An outcome is a leader's next step that others can see: it has sent a proposal, or has found a view chosen.
type outcome struct {
	progress progressID
	view     *View
	chosen   bool
}

// A situation is all that a leader's next outcomes depend on.
type situation struct {
	attempt  int
	current  viewID
	progress progressID
}

type search struct {
	contest
	views      viewCatalog
	acceptors  *catalog[acceptorID, Acceptor]
	progresses *catalog[progressID, progress]
	messages   [maxAttempts]*catalog[uint8, message]
	outcomes   map[situation][]outcome
	// hasWon is set for each attempt whose own view has been chosen in some state.
	hasWon [maxAttempts]bool
}

func newSearch(c contest) *search {
	s := &search{
		contest: c, views: viewCatalog{nil}, outcomes: map[situation][]outcome{},
		acceptors: newCatalog[acceptorID, Acceptor](), progresses: newCatalog[progressID, progress](),
	}
	for i := range s.messages {
		s.messages[i] = newCatalog[uint8, message]()
	}
	return s
}

func (s *search) start() (w world) {
	w.chain[0] = s.views.id(s.first)
	for _, holder := range s.first.Nodes {
		w.disks[placeOf(holder)] = s.acceptors.id(Acceptor{View: s.first})
	}
	return w
}

func (s *search) fault(w world) string {
	if w.rival != 0 {
		return fmt.Sprintf("two views are chosen after one view, the second being %s", show(s.views[w.rival]))
	}
	for i := 1; i < len(w.chain) && w.chain[i] != 0; i++ {
		before := s.views[w.chain[i-1]]
		v := s.views[w.chain[i]]
		if !v.After(before) {
			return fmt.Sprintf("two views may be chosen for one number, as that of %s does not rise", show(v))
		}
		if accepted := s.acceptedByMajority(w, before); accepted != nil && accepted != v {
			return fmt.Sprintf("a leader finds %s chosen, but a majority has accepted %s", show(v), show(accepted))
		}
	}
	return ""
}

// acceptedByMajority returns the successor of a view that is chosen on its holders' disks, whether or not a leader knows it.
func (s *search) acceptedByMajority(w world, current *View) *View {
	for _, id := range w.disks {
		one := s.acceptors.values[id]
		alike := current.Where(func(i int) bool {
			other := s.acceptors.values[w.disks[placeOf(current.Nodes[i])]]
			return other.View == current && other.Accepted == one.Accepted
		})
		if alike.IsMajorityOf(current.Holders) {
			return one.Accepted.View
		}
	}
	return nil
}

// checkEachAttemptCanWin keeps the search from passing because nothing is ever chosen.
func (s *search) checkEachAttemptCanWin() error {
	for i := range s.attempts {
		if !s.hasWon[i] {
			return fmt.Errorf("the view of leader %c is never chosen", leaderName(i))
		}
	}
	return nil
}

func leaderName(attempt int) rune { return rune('1' + attempt) }

func (s *search) moves(w world, to func(world, move)) {
	if s.wipeable != 0 && !w.wiped {
		next := w
		next.wiped = true
		next.disks[placeOf(node(s.wipeable))] = 0
		to(next, move{s.wipeable, "is wiped", nil})
	}
	for i, a := range s.attempts {
		if w.chain[a.decree] != 0 {
			s.requestsArrive(w, i, to)
			s.leaderMoves(w, i, to)
		}
	}
}

// memories returns each state that a node may be in: that of its disk, as after a restart, and
// those that it reaches by learning chosen views in any order. It can go from any of them to any other.
func (s *search) memories(w world, place int) []Acceptor {
	states := []Acceptor{s.acceptors.values[w.disks[place]]}
	for i := 0; i < len(states); i++ {
		for _, id := range w.chain {
			if id == 0 {
				break
			}
			if learned := states[i].Learn(s.views[id]); !slices.Contains(states, learned) {
				states = append(states, learned)
			}
		}
	}
	return states
}

func (s *search) requestsArrive(w world, i int, to func(world, move)) {
	current := s.views[w.chain[s.attempts[i].decree]]
	for holder, at := range current.Nodes {
		if current.Holders.Has(holder) {
			for _, acceptor := range s.memories(w, placeOf(at)) {
				s.vote(w, i, holder, acceptor, to)
			}
		}
	}
}

// vote has a holder get an attempt's prepare, or any proposal that the attempt has sent.
func (s *search) vote(w world, i, holder int, before Acceptor, to func(world, move)) {
	current := s.views[w.chain[s.attempts[i].decree]]
	p := s.progresses.values[w.attempts[i]]
	seat := current.Seat(holder)
	place := placeOf(current.Nodes[holder])
	name := letterAt(place)
	self := seat.Incarnation
	if w.wiped && name == s.wipeable {
		self = wipedIncarnation
	}
	syncAndAnswer := func(voted Acceptor, answer message) world {
		next := w
		next.disks[place] = s.acceptors.id(voted)
		next.attempts[i] = s.send(i, p, answer)
		return next
	}
	if voted, ok := before.Prepare(self, seat, s.attempts[i].ballot); ok {
		next := syncAndAnswer(voted, message{promise, holder, before.Accepted})
		to(next, move{name, promisesTo[i], before.Accepted.View})
	}
	s.eachSent(i, p, func(m message) {
		if m.kind != accept {
			return
		}
		if voted, ok := before.Accept(self, seat, m.proposal); ok {
			next := syncAndAnswer(voted, message{kind: acceptance, holder: holder})
			to(next, move{name, acceptsFrom[i], m.proposal.View})
		}
	})
}

var (
	promisesTo  = [maxAttempts]string{"promises 1", "promises 2", "promises 3", "promises 4"}
	acceptsFrom = [maxAttempts]string{"accepts from 1", "accepts from 2", "accepts from 3", "accepts from 4"}
)

// send puts a message on the network, unless nobody would ever read it.
func (s *search) send(i int, p progress, m message) progressID {
	if s.isRead(m, p.phase) {
		id := s.messages[i].id(m)
		if id >= 64 {
			panic("an attempt has more messages than progress.sent has bits")
		}
		p.sent |= 1 << id
	}
	return s.progresses.id(p)
}

func (s *search) isRead(m message, in phase) bool {
	switch m.kind {
	case promise:
		return in == preparing || in == proposing && s.latePromises
	case acceptance:
		return in != ended
	}
	return true
}

// enter takes an attempt to its next phase, with those of its messages that still matter.
func (s *search) enter(i int, p progress, next phase, e Election) progress {
	entered := progress{election: e, phase: next}
	s.eachSent(i, p, func(m message) { entered = s.progresses.values[s.send(i, entered, m)] })
	return entered
}

func (s *search) eachSent(i int, p progress, visit func(message)) {
	for rest := p.sent; rest != 0; rest &= rest - 1 {
		visit(s.messages[i].values[bits.TrailingZeros64(rest)])
	}
}

func (s *search) leaderMoves(w world, i int, to func(world, move)) {
	decree := s.attempts[i].decree
	now := situation{attempt: i, current: w.chain[decree], progress: w.attempts[i]}
	outcomes, known := s.outcomes[now]
	if !known {
		outcomes = s.nextOutcomes(now)
		s.outcomes[now] = outcomes
	}
	for _, o := range outcomes {
		next := w
		next.attempts[i] = o.progress
		if !o.chosen {
			to(next, move{leaderName(i), "proposes", o.view})
			continue
		}
		switch chosen := s.views.id(o.view); w.chain[decree+1] {
		case 0, chosen:
			next.chain[decree+1] = chosen
		default:
			next.rival = chosen
		}
		to(next, move{leaderName(i), "finds chosen", o.view})
	}
}

// nextOutcomes gives a leader the answers on the network, in every order and with every repeat, until it acts.
// Nobody can tell when it took those that led to no act. So leaving the states between out of the world loses no run.
func (s *search) nextOutcomes(now situation) (outcomes []outcome) {
	i := now.attempt
	p := s.progresses.values[now.progress]
	if p.phase == ended {
		return nil
	}
	current := s.views[now.current]
	if p.election.Current == nil {
		p.election = Election{Current: current, Ballot: s.attempts[i].ballot}
	}
	step, _ := current.StepTowards(nodes(s.attempts[i].target), current.Number.Step)
	wanted := s.views[s.views.id(step.View)]

	seen := map[Election]bool{}
	var visit func(Election)
	visit = func(e Election) {
		e, proposal, proposes := e.Propose(wanted)
		if seen[e] {
			return
		}
		seen[e] = true
		switch chosen := e.Chosen(); {
		case chosen != nil:
			s.hasWon[i] = s.hasWon[i] || chosen == wanted
			outcomes = append(outcomes, outcome{progress: s.progresses.id(s.enter(i, p, ended, Election{})), view: chosen, chosen: true})
			return
		case proposes:
			proposed := s.send(i, s.enter(i, p, proposing, e), message{kind: accept, proposal: proposal})
			if s.progresses.values[proposed].sent != p.sent {
				outcomes = append(outcomes, outcome{progress: proposed, view: proposal.View})
				return
			}
		}
		s.eachSent(i, p, func(m message) {
			switch m.kind {
			case promise:
				visit(e.WithPromise(m.holder, m.proposal))
			case acceptance:
				visit(e.WithAcceptance(m.holder))
			}
		})
	}
	visit(p.election)
	return outcomes
}
