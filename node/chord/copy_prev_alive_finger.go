// The specification's `fix fingers` runs `copyPrevAliveFinger` when the lookup for a finger has no answer, to
// store the last live finger in its place. Here it runs as soon as a finger is found dead (correction 5 in
// docs/protocol.md), and the copy stands in until a lookup has found the true owner.

package chord

import "slices"

// drop puts the previous live finger in each place that p has. It returns the first such index, or -1.
func (t *fingerTable) drop(p *peer) int {
	first := slices.Index(t.entries[:], p)
	for i, entry := range &t.entries {
		if entry == p {
			t.copyPrevAliveFinger(i)
		}
	}
	// A caller may be ranging over the old list.
	t.distinct = slices.DeleteFunc(slices.Clone(t.distinct), func(q *peer) bool { return q == p })
	return first
}

// copyPrevAliveFinger relies on drop's order: the entry before i has been replaced already if it was dead.
func (t *fingerTable) copyPrevAliveFinger(i int) {
	if i == 0 {
		t.entries[i] = t.self // until the next successor takes its place
	} else {
		t.entries[i] = t.entries[i-1]
	}
}
