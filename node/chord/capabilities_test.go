package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// discoveryOf returns where the verdicts on whether s is gone will collect.
func discoveryOf(w *ringtest.World, s ringtest.Spot) *[]bool {
	gone := new([]bool)
	w.Node.Capabilities.Discover(s.Addr(), func(g bool) { *gone = append(*gone, g) })
	return gone
}

func TestPeerThatIgnoresTheFlagsIsRingOnlyForFiveMinutes(t *testing.T) {
	w := ringtest.NewWorld(t, 10).Start()
	speaks := func(kind wire.Type) bool { return w.Node.Capabilities.Speaks(ringtest.Spot(99).Addr(), kind) }
	ringtest.Want(w, "a stranger speaks store", speaks(wire.Store), true)

	discoveryOf(w, 99)
	w.RunFor(4 * time.Minute)
	ringtest.Want(w, "speaks store", speaks(wire.Store), false)
	ringtest.Want(w, "speaks find pred", speaks(wire.FindPred), true)

	w.RunFor(2 * time.Minute)
	ringtest.Want(w, "speaks store later", speaks(wire.Store), true)
}

// answerDiscovery has s answer a probe, with flags that it makes from the probe's.
func answerDiscovery(w *ringtest.World, s ringtest.Spot, flags func(asked wire.Flags) wire.Flags) (gone bool) {
	verdicts := discoveryOf(w.Afresh(), s)
	probe := w.ProbesOf(s)[0]
	reply := ringtest.Response(wire.Pred, s, probe)
	reply.Flags = flags(probe.Flags)
	w.Node.Handle(reply)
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
			w := ringtest.UsualWorld(t).Settle()
			ringtest.Want(w, "gone", answerDiscovery(w, 98, tt.flags), tt.older)
			ringtest.Want(w, "reported as older", w.Saw(chord.MetOlderRelease), tt.older)
			for _, kind := range []wire.Type{wire.Broadcast, wire.Store, wire.Repair, wire.Service} {
				ringtest.Want(w, "speaks "+kind.String(), w.Node.Capabilities.Speaks(ringtest.Spot(98).Addr(), kind), tt.speaks)
			}
		})
	}
}

func TestPeerThatIgnoresDiscoveryIsGoneUnlessItAnswersSomethingElse(t *testing.T) {
	for _, answersElse := range []bool{false, true} {
		w := ringtest.UsualWorld(t).Settle()
		answering := false
		w.Lose = func(m *wire.Message) bool { return m.Destination == ringtest.Spot(99).Addr() && !answering }
		gone := discoveryOf(w, 99)
		if answersElse {
			answering = true
			w.ChallengeOf(99)
			answering = false
		}
		w.RunFor(5 * time.Second)
		ringtest.Want(w, "gone", (*gone)[0], !answersElse)
	}
}

func TestAPeerThatHasNotAnsweredYetIsTakenToSpeakTheCalls(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Lose = func(*wire.Message) bool { return true }
	discoveryOf(w, 98)
	ringtest.Want(w, "speaks repair", w.Node.Capabilities.Speaks(ringtest.Spot(98).Addr(), wire.Repair), true)
}
