package register_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

func TestAClientSendsAValueOnceAndOutlastsItsHome(t *testing.T) {
	w := newRing(t, 4)
	client := newClient(w)
	equal(w, "puts", w.Count(shared.OpPut, func() { equal(w, "copies", client.Put(key, large), 3) }), 1)
	for _, n := range w.Nodes {
		n.StandIns[shared.OpLatest] = func(r *rpc.Request) {
			equal(w, "bytes sent to find a version", r.Size(), 0)
			n.Store.Handle(r)
		}
	}
	client.Put(key, large)
	client.Reads(key, large)
	w.Host(client.Handler.Chord.Home().ID).Crash()
	client.Put(key, "v")
	client.Reads(key, "v")
}

func TestAResultThatDoesNotReadIsAnError(t *testing.T) {
	w := newRing(t, 2)
	client := newClient(w)
	for _, n := range w.Nodes {
		n.Answer(shared.OpLatest)
		n.Answer(shared.OpGet)
	}
	client.TryPut(key, "v", 0).Ends(rpc.Malformed)
	client.Get(key).Ends(rpc.Malformed)
	w.At(20).Answer(shared.OpHead, key)
	w.At(10).Get(key).Ends(rpc.Malformed)
}
