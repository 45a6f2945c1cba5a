package ringtest

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// SentWhere returns those of the node's messages that match.
func (w *World) SentWhere(match func(*wire.Message) bool) []*wire.Message {
	return slices.DeleteFunc(slices.Clone(w.Sent), func(m *wire.Message) bool { return !match(m) })
}

// SentOfType returns the node's messages of one type.
func (w *World) SentOfType(kind wire.Type) []*wire.Message {
	return w.SentWhere(func(m *wire.Message) bool { return m.Type == kind })
}

// ProbesOf returns the probes that the node has sent to a peer.
func (w *World) ProbesOf(s Spot) []*wire.Message {
	return w.SentWhere(func(m *wire.Message) bool { return chord.IsProbe(m) && m.Destination == s.Addr() })
}

// Lookup starts a lookup, and returns where its answers will collect.
func (w *World) Lookup(id Spot) *[]chord.Answer {
	answers := new([]chord.Answer)
	w.Node.Lookup(id.ID(), func(a chord.Answer) { *answers = append(*answers, a) })
	return answers
}

// WantDrop checks that the node counts m as dropped, and sends nothing for it.
func (w *World) WantDrop(m *wire.Message, reason machine.Reason) {
	w.Helper()
	drops := w.Env.Drops.Count(reason)
	sent := len(w.Sent)
	w.Node.Handle(m)
	Want(w, "drops as "+reason.String(), w.Env.Drops.Count(reason)-drops, 1)
	Want(w, "messages sent", len(w.Sent)-sent, 0)
}

// WantPredecessor fails the test unless the predecessor is s.
func (w *World) WantPredecessor(s Spot) {
	w.Helper()
	Want(w, "predecessor", SpotOf(w.Node.Predecessor()), s)
}

// WantSuccessors fails the test unless the successor list is just these.
func (w *World) WantSuccessors(spots ...Spot) {
	w.Helper()
	WantSpots(w, "successors", SpotsOf(w.Node.AppendSuccessors(nil)), spots...)
}

// WantFingers fails the test unless the distinct fingers are just these.
func (w *World) WantFingers(spots ...Spot) {
	w.Helper()
	var got []Spot
	for _, finger := range w.Node.Fingers() {
		got = append(got, SpotOf(finger.Addr))
	}
	WantSpots(w, "fingers", got, spots...)
}

// SpotsOf returns the spot of each address.
func SpotsOf(addrs []wire.Addr) (spots []Spot) {
	for _, addr := range addrs {
		spots = append(spots, SpotOf(addr))
	}
	return spots
}

// Destinations returns the spot that each message is for.
func Destinations(messages []*wire.Message) (spots []Spot) {
	for _, m := range messages {
		spots = append(spots, SpotOf(m.Destination))
	}
	return spots
}

// Want fails the test unless it has got what it wanted.
func Want[T comparable](w *World, what string, got, wanted T) {
	w.Helper()
	if got != wanted {
		w.Fatalf("%s: got %v, want %v", what, got, wanted)
	}
}

// WantSpots is Want for a list of spots.
func WantSpots(w *World, what string, got []Spot, wanted ...Spot) {
	w.Helper()
	if !slices.Equal(got, wanted) {
		w.Fatalf("%s: got %v, want %v", what, got, wanted)
	}
}

// NeighboursOf has the node ask a peer for its neighbours, and returns where the answers will collect.
func (w *World) NeighboursOf(s Spot) *[]chord.Answer {
	answers := new([]chord.Answer)
	w.Node.Neighbours(s.Addr(), func(a chord.Answer) { *answers = append(*answers, a) })
	return answers
}

// ChallengeOf has the node probe a peer once, and returns where the outcomes will collect.
func (w *World) ChallengeOf(s Spot) *[]bool {
	answers := new([]bool)
	w.Node.Challenge(s.Addr(), func(answered bool) { *answers = append(*answers, answered) })
	return answers
}
