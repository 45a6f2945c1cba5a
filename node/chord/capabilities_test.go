package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// discoveryOf returns where the verdicts on whether s is gone will collect.
func (w *world) discoveryOf(s spot) *[]bool {
	gone := new([]bool)
	w.node.Capabilities.Discover(s.addr(), func(g bool) { *gone = append(*gone, g) })
	return gone
}

func TestPeerThatIgnoresTheFlagsIsRingOnlyForFiveMinutes(t *testing.T) {
	w := newWorld(t, 10).start()
	speaks := func(kind wire.Type) bool { return w.node.Capabilities.Speaks(spot(99).addr(), kind) }
	want(w, "a stranger speaks store", speaks(wire.Store), true)

	w.discoveryOf(99)
	w.run(4 * time.Minute)
	want(w, "speaks store", speaks(wire.Store), false)
	want(w, "speaks find pred", speaks(wire.FindPred), true)

	w.run(2 * time.Minute)
	want(w, "speaks store later", speaks(wire.Store), true)
}

// answerDiscovery has s answer a probe, with flags that it makes from the probe's.
func (w *world) answerDiscovery(s spot, flags func(asked wire.Flags) wire.Flags) (gone bool) {
	verdicts := w.afresh().discoveryOf(s)
	probe := w.probesOf(s)[0]
	reply := response(wire.Pred, s, probe)
	reply.Flags = flags(probe.Flags)
	w.node.Handle(reply)
	return (*verdicts)[0]
}

func asThisRelease(asked wire.Flags) wire.Flags { return asked & wire.Current }

// asOlderRelease repeats the two flags that release 0.2 does. Release 0.1 knows only the first.
func asOlderRelease(asked wire.Flags) wire.Flags { return asked & (64 | 512) }

func TestTheAnswerToAProbeShowsWhatAPeerSpeaks(t *testing.T) {
	for name, tt := range map[string]struct {
		flags         func(wire.Flags) wire.Flags
		speaks, older bool
	}{
		"this release":             {flags: asThisRelease, speaks: true},
		"an older release":         {flags: asOlderRelease, older: true},
		"ignores unknown flags":    {flags: func(wire.Flags) wire.Flags { return 0 }},
		"copies every flag":        {flags: func(asked wire.Flags) wire.Flags { return asked }},
		"copies one byte of flags": {flags: func(asked wire.Flags) wire.Flags { return asked & 0xff }},
	} {
		t.Run(name, func(t *testing.T) {
			w := usualWorld(t).settle()
			want(w, "gone", w.answerDiscovery(98, tt.flags), tt.older)
			want(w, "reported as older", w.saw(chord.MetOlderRelease), tt.older)
			for _, kind := range []wire.Type{wire.Broadcast, wire.Store, wire.Repair, wire.Service} {
				want(w, "speaks "+kind.String(), w.node.Capabilities.Speaks(spot(98).addr(), kind), tt.speaks)
			}
		})
	}
}

func TestPeerThatIgnoresDiscoveryIsGoneUnlessItAnswersSomethingElse(t *testing.T) {
	for _, answersElse := range []bool{false, true} {
		w := usualWorld(t).settle()
		answering := false
		w.lose = func(m *wire.Message) bool { return m.Destination == spot(99).addr() && !answering }
		gone := w.discoveryOf(99)
		if answersElse {
			answering = true
			w.challengeOf(99)
			answering = false
		}
		w.run(5 * time.Second)
		want(w, "gone", (*gone)[0], !answersElse)
	}
}

func TestAPeerThatHasNotAnsweredYetIsTakenToSpeakTheCalls(t *testing.T) {
	w := usualWorld(t).settle()
	w.lose = func(*wire.Message) bool { return true }
	w.discoveryOf(98)
	want(w, "speaks repair", w.node.Capabilities.Speaks(spot(98).addr(), wire.Repair), true)
}
