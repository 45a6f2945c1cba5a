package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

func TestCorrection15FindPredFindsTheLastNodeAtOrBeforeTheID(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.FindPred(10).WantAnswer(10)
	w.FindPred(19).WantAnswer(10)
	w.FindPred(20).WantForward(20)
	w.FindPred(250).WantAnswer(250)
	w.FindPred(100).WantForward(80)
}

func TestCorrection15ProbeIsAlwaysAnswered(t *testing.T) {
	ringtest.UsualWorld(t).Settle().Probe(ringtest.Client).WantAnswer(250)
	ringtest.NewWorld(t, 10).Start().Probe(ringtest.Client).WantAnswer(10)
	ringtest.UsualWorld(t).Start(200).Probe(ringtest.Client).WantAnswer(10) // still joining
}
