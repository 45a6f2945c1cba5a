package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

func TestPreviousFingerIsChosenOnlyIfFaster(t *testing.T) {
	withLatencies(t, 5, 10, 20).findSucc(client, 100).wantForward(50)
	withLatencies(t, 5, 20, 10).findSucc(client, 100).wantForward(80)
}

func TestCorrection7LatencyRuleComparesWithThePreviousAllowedFinger(t *testing.T) {
	withLatencies(t, 10, 5, 20).findSucc(50, 100).via(200, 1).wantForward(30)
}

func TestCorrection7LatencyRuleComparesWithThePreviousDistinctFinger(t *testing.T) {
	w := newWorld(t, 10, 20, 150, 200, 250) // 150 fills the last four rows
	w.latency[150] = 30 * time.Millisecond
	w.settle()
	w.node.Neighbours(spot(150).addr(), func(chord.Answer) {})
	w.run(time.Second)
	w.findSucc(client, 170).wantForward(20)
}
