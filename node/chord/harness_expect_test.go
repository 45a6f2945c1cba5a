package chord_test

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func (w *world) sentWhere(match func(*wire.Message) bool) []*wire.Message {
	return slices.DeleteFunc(slices.Clone(w.sent), func(m *wire.Message) bool { return !match(m) })
}

func (w *world) sentOfType(kind wire.Type) []*wire.Message {
	return w.sentWhere(func(m *wire.Message) bool { return m.Type == kind })
}

func (w *world) probesOf(s spot) []*wire.Message {
	return w.sentWhere(func(m *wire.Message) bool { return chord.IsProbe(m) && m.Destination == s.addr() })
}

// lookup starts a lookup, and returns where its answers will collect.
func (w *world) lookup(id spot) *[]chord.Answer {
	answers := new([]chord.Answer)
	w.node.Lookup(id.id(), func(a chord.Answer) { *answers = append(*answers, a) })
	return answers
}

// wantDrop checks that the node counts m as dropped, and sends nothing for it.
func (w *world) wantDrop(m *wire.Message, reason machine.Reason) {
	w.Helper()
	drops, sent := w.env.Drops.Count(reason), len(w.sent)
	w.node.Handle(m)
	want(w, "drops as "+reason.String(), w.env.Drops.Count(reason)-drops, 1)
	want(w, "messages sent", len(w.sent)-sent, 0)
}

func (w *world) wantPredecessor(s spot) {
	w.Helper()
	want(w, "predecessor", spotOf(w.node.Predecessor()), s)
}

func (w *world) wantSuccessors(spots ...spot) {
	w.Helper()
	wantSpots(w, "successors", spotsOf(w.node.AppendSuccessors(nil)), spots...)
}

func (w *world) wantFingers(spots ...spot) {
	w.Helper()
	var got []spot
	for _, finger := range w.node.Fingers() {
		got = append(got, spotOf(finger.Addr))
	}
	wantSpots(w, "fingers", got, spots...)
}

func spotsOf(addrs []wire.Addr) (spots []spot) {
	for _, addr := range addrs {
		spots = append(spots, spotOf(addr))
	}
	return spots
}

func destinations(messages []*wire.Message) (spots []spot) {
	for _, m := range messages {
		spots = append(spots, spotOf(m.Destination))
	}
	return spots
}

func want[T comparable](w *world, what string, got, wanted T) {
	w.Helper()
	if got != wanted {
		w.Fatalf("%s: got %v, want %v", what, got, wanted)
	}
}

func wantSpots(w *world, what string, got []spot, wanted ...spot) {
	w.Helper()
	if !slices.Equal(got, wanted) {
		w.Fatalf("%s: got %v, want %v", what, got, wanted)
	}
}
