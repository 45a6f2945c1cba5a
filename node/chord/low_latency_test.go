package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

func TestPreviousFingerIsChosenOnlyIfFaster(t *testing.T) {
	withLatencies(t, 5, 10, 20).FindSucc(ringtest.Client, 100).WantForward(50)
	withLatencies(t, 5, 20, 10).FindSucc(ringtest.Client, 100).WantForward(80)
}

func TestCorrection7LatencyRuleComparesWithThePreviousAllowedFinger(t *testing.T) {
	withLatencies(t, 10, 5, 20).FindSucc(50, 100).Via(200, 1).WantForward(30)
}

func TestCorrection7LatencyRuleComparesWithThePreviousDistinctFinger(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 20, 150, 200, 250) // 150 fills the last four rows
	w.Latency[150] = 30 * time.Millisecond
	w.Settle()
	w.Node.Neighbours(ringtest.Spot(150).Addr(), func(chord.Answer) {})
	w.RunFor(time.Second)
	w.FindSucc(ringtest.Client, 170).WantForward(20)
}
