package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection1PredecessorAnswersOnlyForItsOwnID(t *testing.T) {
	w := usualWorld(t).settle()
	w.findSucc(client, 250).wantAnswer(250)
	w.findSucc(client, 5).wantAnswer(10)
	w.findSucc(client, 15).wantAnswer(20)
	w.findSucc(client, 100).wantForward(80)
}

func TestOnlyTheOwnerAnswersIsJoinAndToOwner(t *testing.T) {
	w := usualWorld(t).settle()
	for _, flag := range []wire.Flags{wire.IsJoin, wire.ToOwner} {
		w.findSucc(client, 15).with(flag).wantForward(20)
		w.findSucc(client, 250).with(flag).wantForward(250)
		reply := w.findSucc(client, 5).with(flag).via(200, 3).wantAnswer(10)
		want(w, "predecessor in the reply", spotOf(reply.Predecessor), 250)
		want(w, "hops", reply.Hops, 3)
	}
}
