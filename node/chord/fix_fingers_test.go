package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// fingerLookups returns the node's lookups for the start of any finger.
func (w *world) fingerLookups() []*wire.Message {
	return w.sentWhere(func(m *wire.Message) bool {
		distance := m.ID.Sub(w.self.id())
		return m.Type == wire.FindSucc && distance.BitLen() > 1 && distance == ring.Pow2(distance.BitLen()-1)
	})
}

func TestCorrection6SweepSkipsTheFingersThatAnAnswerCovers(t *testing.T) {
	w := newWorld(t, 10, 11, 12, 13, 150, 250).settle()
	w.wantFingers(11, 12, 150)
	w.run(time.Minute)
	want(w, "the sweep goes on", len(w.fingerLookups()) > 1, true)
	for _, m := range w.fingerLookups() {
		want(w, "finger looked up", m.ID, spot(14).id())
	}
}

func TestFingerIsAskedOfItsPresentHolder(t *testing.T) {
	w := usualWorld(t).settle()
	w.until("a finger is refreshed", func() bool { return len(w.fingerLookups()) > 0 })
	m := w.fingerLookups()[0]
	want(w, "first hop", spotOf(m.Destination), w.owner(m.ID))

	w.add(75)
	w.run(time.Minute)
	w.wantFingers(20, 30, 50, 75, 150)
}
