package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// fingerLookups returns the node's lookups for the start of any finger.
func fingerLookups(w *ringtest.World) []*wire.Message {
	return w.SentWhere(func(m *wire.Message) bool {
		distance := m.ID.Sub(w.Self.ID())
		return m.Type == wire.FindSucc && distance.BitLen() > 1 && distance == ring.Pow2(distance.BitLen()-1)
	})
}

func TestCorrection6SweepSkipsTheFingersThatAnAnswerCovers(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 11, 12, 13, 150, 250).Settle()
	w.WantFingers(11, 12, 150)
	w.RunFor(time.Minute)
	ringtest.Want(w, "the sweep goes on", len(fingerLookups(w)) > 1, true)
	for _, m := range fingerLookups(w) {
		ringtest.Want(w, "finger looked up", m.ID, ringtest.Spot(14).ID())
	}
}

func TestFingerIsAskedOfItsPresentHolder(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Until("a finger is refreshed", func() bool { return len(fingerLookups(w)) > 0 })
	m := fingerLookups(w)[0]
	ringtest.Want(w, "first hop", ringtest.SpotOf(m.Destination), w.Owner(m.ID))

	w.Add(75)
	w.RunFor(time.Minute)
	w.WantFingers(20, 30, 50, 75, 150)
}
