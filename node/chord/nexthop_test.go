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

func TestOwnRequestHasNotOvershot(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.Lookup(place(245).id(), func(Answer) {})
	s.wantSent("ask 150")
}

func TestCorrection8OvershootsOnlyWhereTheRequestCanStepBack(t *testing.T) {
	lastFingerIsSelf := func(s *still) { s.precededBy(100); s.point(fingerFrom138, 10) }
	runStillCases(t, config.Enecuum, lastFingerIsSelf, []stillCase{
		{"to the finger that follows the id", nil, errand{id: 60, initiator: 45}, "ask 80"},
		{"not to a suspect", suspecting(80), errand{id: 60}, "ask 50"},
		{"not past the initiator", nil, errand{id: 60, initiator: 70}, "ask 50"},
		{"not for find pred", nil, errand{kind: wire.FindPred, id: 60}, "ask 50"},
	})
	runStillCases(t, config.Plain, lastFingerIsSelf, []stillCase{{"not in the plain mode", nil, errand{id: 60}, "ask 50"}})

	s := newStill(t, config.Enecuum).given(lastFingerIsSelf)
	s.Lookup(place(60).id(), func(Answer) {})
	s.wantSent("ask 50")
}

func TestLatencyRuleNeedsItsModeAndAMeasurement(t *testing.T) {
	slowFinger := func(s *still) { s.timed(80, 100) }
	runStillCases(t, config.Enecuum, slowFinger, []stillCase{{"not measured", nil, errand{id: 100}, "ask 80"}})
	runStillCases(t, config.Plain, slowFinger, []stillCase{{"plain", func(s *still) { s.timed(50, 1) }, errand{id: 100}, "ask 80"}})
}

func TestWouldSendKeepsTheHopLimitForForwardsOnly(t *testing.T) {
	s := newStill(t, config.Enecuum)
	limit := s.router.hopLimit()
	next := func(id place, forwards int) place {
		return placeOf(s.WouldSend(id.id(), place(222).id(), place(200).id(), forwards).ID)
	}
	stillWants(s, "below the limit", next(100, limit-2), 80)
	stillWants(s, "at the limit", next(100, limit-1), 0)
	stillWants(s, "our own key at the limit", next(5, limit-1), 10)
	s.leaving()
	stillWants(s, "with no route", next(5, 0), 0)
	s.wantSent("")
}
