package chord

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestLeaverAnswersForNoKeysButStillRoutes(t *testing.T) {
	runStillCases(t, config.Enecuum, (*still).leaving, []stillCase{
		{"its old keys have no route", nil, errand{id: 5}, "noRoute"},
		{"other keys go on", nil, errand{id: 100}, "ask 80"},
		{"it is nobody's predecessor", nil, errand{kind: wire.FindPred, id: 15}, "ask 20"},
		{"with no range, it has no old keys", func(s *still) { s.predecessor = predecessor{} }, errand{id: 5}, "ask 150"},
		{"alone, it is not its own successor", func(s *still) { s.followedBy() }, errand{id: 100}, "noRoute"},
	})
}

func TestLeaverAsksItsSuccessorForItsOwnOldKeys(t *testing.T) {
	s := newStill(t, config.Enecuum).given((*still).leaving)
	s.Lookup(place(5).id(), func(Answer) {})
	s.wantSent("ask 20")
}

func TestSuspectIsNeitherNamedNorAsked(t *testing.T) {
	runStillCases(t, config.Enecuum, suspecting(20, 250), []stillCase{
		{"successor", nil, errand{id: 15}, "ask 30"},
		{"predecessor", nil, errand{kind: wire.FindPred, id: 252}, "ask 150"},
	})
}

func TestRequestForThePredecessorsIDGoesStraightToIt(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.receive(errand{flags: wire.ToOwner, id: 250, initiator: 252})
	s.wantSent("ask 250")
}
