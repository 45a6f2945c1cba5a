package apitypes

import (
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Peer names a node.
type Peer struct {
	ID   ring.ID        `json:"id"`
	Addr netip.AddrPort `json:"addr"`
}

// Result is the answer to a lookup.
type Result struct {
	ID    ring.ID `json:"id"`
	Owner Peer    `json:"owner"`
	// Hops is how many nodes the request reached: 0 if the node that was asked is the owner.
	// At a client the first is its home, the member that serves it.
	Hops int `json:"hops"`
}

// TraceResult is the way that a lookup takes.
type TraceResult struct {
	Result
	// Path begins with the node that was asked or, at a client, its home. Without a Note it ends with the owner.
	Path []Peer `json:"path"`
	// Note says why the path stops short. Result is then that of a plain lookup.
	Note string `json:"note,omitempty"`
}

// RingState is what one walk round the ring saw. Neither slice is nil.
type RingState struct {
	// OK is true when there are no Problems.
	OK bool `json:"ok"`
	// Nodes are the nodes that answered, in successor order from the start of the walk.
	Nodes []Peer `json:"nodes"`
	// Problems has one sentence for each fault, in the order met.
	Problems []string `json:"problems"`
}

// Survey is a picture of the ring, drawn mostly from successor lists. Neither slice is nil.
type Survey struct {
	// Nodes is in ring order from the surveying node, or its home. Most are known only by another's word.
	Nodes  []Peer       `json:"nodes"`
	Broken []BrokenLink `json:"broken"`
	// Complete is false if the survey did not get round the ring.
	Complete bool `json:"complete"`
	// Asked counts the other nodes that were asked.
	Asked int `json:"asked"`
	// Round is for the node's own use: it tells the next survey which share of the links to check.
	Round int `json:"-"`
}

// BrokenLink is a successor pointer that does not hold.
type BrokenLink struct {
	From Peer `json:"from"`
	// To is From itself if that has no successor that answers.
	To      Peer   `json:"to"`
	Problem string `json:"problem"`
}

// SurveyReply is the daemon's last survey. It has no nodes until the first has ended.
type SurveyReply struct {
	Survey
	// AgeMS is how long ago the survey ended, in milliseconds.
	AgeMS int64 `json:"age_ms"`
	// RefreshMS is how long it is of no use to ask again, in milliseconds.
	RefreshMS int64 `json:"refresh_ms"`
}

// A RangeChange says how the node's keys differ from those in the last one.
type RangeChange struct {
	// Range is the keys that the node owns from now on, and is nil if it owns none.
	Range *ring.Range `json:"range"`
	// Gained and Lost are nil for no keys.
	Gained *ring.Range `json:"gained,omitempty"`
	Lost   *ring.Range `json:"lost,omitempty"`
	// Peer is the node that had the gained keys, which may be dead, or that takes the lost ones.
	// It is zero if none is known.
	Peer Peer `json:"peer,omitzero"`
	// Leaving marks the last change, in which the node gives up all its keys.
	Leaving bool `json:"leaving"`
}

// Owns reports whether a key is in the node's range after the change.
func (c RangeChange) Owns(key []byte) bool {
	return c.Range != nil && c.Range.Contains(ring.Hash(key))
}
