package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection1PredecessorAnswersOnlyForItsOwnID(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.FindSucc(ringtest.Client, 250).WantAnswer(250)
	w.FindSucc(ringtest.Client, 5).WantAnswer(10)
	w.FindSucc(ringtest.Client, 15).WantAnswer(20)
	w.FindSucc(ringtest.Client, 100).WantForward(80)
}

func TestOnlyTheOwnerAnswersIsJoinAndToOwner(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	for _, flag := range []wire.Flags{wire.IsJoin, wire.ToOwner} {
		w.FindSucc(ringtest.Client, 15).With(flag).WantForward(20)
		w.FindSucc(ringtest.Client, 250).With(flag).WantForward(250)
		reply := w.FindSucc(ringtest.Client, 5).With(flag).Via(200, 3).WantAnswer(10)
		ringtest.Want(w, "predecessor in the reply", ringtest.SpotOf(reply.Predecessor), 250)
		ringtest.Want(w, "hops", reply.Hops, 3)
	}
}
