package swarm

import (
	"crypto/sha256"
	"slices"
)

// No piece is stored, or passed on, until it has been checked. Bulk does that as it arrives, if its hash
// is known. But the whole swarm waits for a dealer's first stripes, so they are fetched beside the leaves.

// hashOf returns the hash of a piece. That of a stripe is known once the leaves are here.
func (s *Swarm) hashOf(index int) (hash Hash, known bool) {
	switch {
	case index == leaves:
		return s.Root, true
	case s.has.has(leaves):
		return Hash(s.pieces[leaves][(index-1)*sha256.Size:]), true
	}
	return hash, false
}

// checkEarly checks the stripes that were asked for before the leaves, once both are here.
func (s *Swarm) checkEarly() {
	for s.has.has(leaves) {
		i := slices.IndexFunc(s.fetches, func(f *fetch) bool { return f.unchecked != nil })
		if i < 0 {
			return
		}
		f := s.fetches[i]
		if hash, _ := s.hashOf(f.index); hash == sha256.Sum256(f.unchecked) {
			s.arrived(f, f.unchecked)
		} else {
			s.failed(f)
		}
	}
}
