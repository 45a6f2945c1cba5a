package ringtest_test

import (
	"testing"
	"time"
)

// These are histories that the random search can reach, cut to the bone.

// A little-big finger lies past the owner, and the request steps back from it.
func TestLookupThatMayOvershootItsOwner(t *testing.T) {
	for name, c := range map[string]struct {
		listLength int
		places     []byte
		from, past byte
	}{
		"the way back leads through the asker": {1, []byte{0x01, 0x05, 0x03, 0xf5, 0x02, 0x00}, 0x02, 0x00},
		"on the first hop":                     {1, []byte{0xee, 0x08, 0x09, 0xdc, 0xed}, 0xdc, 0xed},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, c.listLength, c.places...)
			w.form(len(c.places))
			w.lookUpRightly(w.host(c.from), at(c.past).Next())
			w.settle()
		})
	}
}

// The restarted node answers probes, so it keeps its place. The founder behind
// it has no predecessor, so it owns no keys and cannot answer the join.
func TestNeighboursRestartingTogether(t *testing.T) {
	w := newWorld(t, 2, 0x0d, 0xff, 0x0a, 0x16)
	w.form(4)
	w.host(0x16).Crash()
	w.Run(10 * time.Second)
	w.founder.Crash()
	w.start(w.founder)
	w.host(0x0a).Crash()
	w.start(w.host(0x0a), w.host(0x16), w.founder)
	w.host(0xff).Do(w.host(0xff).Handler.Chord.CheckPredecessor) // so the founder is no longer alone
	w.calm()
}

// A node that was cut off has judged everyone dead. When it joins again, it is
// handed one of them as its predecessor, and that one really is.
func TestRejoiningBehindADeadPredecessor(t *testing.T) {
	w := newWorld(t, 16, 0x02, 0x1d, 0x01, 0x20, 0x05, 0x0d)
	w.form(6)
	w.mute[w.host(0x0d)] = true
	w.Run(10 * time.Second)
	w.host(0x05).Crash()
	w.calm()
}
