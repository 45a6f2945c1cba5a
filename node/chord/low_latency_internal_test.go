package chord

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
)

func TestLatencyRuleNeedsItsModeAndAMeasurement(t *testing.T) {
	slowFinger := func(s *still) { s.timed(80, 100) }
	runStillCases(t, config.Enecuum, slowFinger, []stillCase{{"not measured", nil, errand{id: 100}, "ask 80"}})
	runStillCases(t, config.Plain, slowFinger, []stillCase{{"plain", func(s *still) { s.timed(50, 1) }, errand{id: 100}, "ask 80"}})
}
