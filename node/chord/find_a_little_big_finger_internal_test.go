package chord

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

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
