package chord_test

import "testing"

func TestCorrection15FindPredFindsTheLastNodeAtOrBeforeTheID(t *testing.T) {
	w := usualWorld(t).settle()
	w.findPred(10).wantAnswer(10)
	w.findPred(19).wantAnswer(10)
	w.findPred(20).wantForward(20)
	w.findPred(250).wantAnswer(250)
	w.findPred(100).wantForward(80)
}

func TestCorrection15ProbeIsAlwaysAnswered(t *testing.T) {
	usualWorld(t).settle().probe(client).wantAnswer(250)
	newWorld(t, 10).start().probe(client).wantAnswer(10)
	usualWorld(t).start(200).probe(client).wantAnswer(10) // still joining
}
