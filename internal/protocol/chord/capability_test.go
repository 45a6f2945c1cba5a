package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// discoveryOf returns where the verdicts on whether s is gone will collect.
func (w *world) discoveryOf(s spot) *[]bool {
	gone := new([]bool)
	w.node.Capabilities.Discover(s.addr(), func(g bool) { *gone = append(*gone, g) })
	return gone
}

func TestPeerThatDoesNotEchoExtendedIsRingOnlyForFiveMinutes(t *testing.T) {
	w := newWorld(t, 10).start()
	speaks := func(kind wire.Type) bool { return w.node.Capabilities.Speaks(spot(99).addr(), kind) }
	want(w, "a stranger speaks store", speaks(wire.Store), true)

	w.discoveryOf(99)
	w.run(4 * time.Minute)
	want(w, "reported", w.saw(chord.CapabilitiesChanged), true)
	want(w, "speaks store", speaks(wire.Store), false)
	want(w, "speaks find pred", speaks(wire.FindPred), true)

	w.run(2 * time.Minute)
	want(w, "speaks store later", speaks(wire.Store), true)
}

func TestPeerThatEchoesExtendedSpeaksEverything(t *testing.T) {
	w := usualWorld(t).settle()
	gone := w.discoveryOf(99)
	echo := response(wire.Pred, 99, w.probesOf(99)[0])
	echo.Flags = wire.Extended
	w.node.Handle(echo)
	want(w, "gone", (*gone)[0], false)
	want(w, "speaks store", w.node.Capabilities.Speaks(spot(99).addr(), wire.Store), true)
}

func TestPeerThatIgnoresDiscoveryIsGoneUnlessItAnswersSomethingElse(t *testing.T) {
	for _, answersElse := range []bool{false, true} {
		w := usualWorld(t).settle()
		w.lose = func(m *wire.Message) bool { return m.Flags.Has(wire.Extended) }
		gone := w.discoveryOf(99)
		if answersElse {
			w.challengeOf(99)
		}
		w.run(5 * time.Second)
		want(w, "gone", (*gone)[0], !answersElse)
	}
}

func TestAPeerThatHasNotAnsweredYetSpeaksTheLaterCalls(t *testing.T) {
	w := usualWorld(t).settle()
	w.lose = func(*wire.Message) bool { return true }
	w.discoveryOf(98)
	want(w, "speaks repair", w.node.Capabilities.Speaks(spot(98).addr(), wire.Repair), true)
}
