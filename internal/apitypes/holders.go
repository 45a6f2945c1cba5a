package apitypes

import "github.com/enecuum-chord/enecuum-chord/ring"

// A Holding says which nodes hold a range of keys, and whether enough of them answer.
type Holding struct {
	Range ring.Range `json:"range"`
	// View rises with each change of the holders. It is 0 if no node that answers knows who they are.
	View    uint64   `json:"view"`
	Holders []Holder `json:"holders"`
	// Next has the coming holders, while the copies move.
	Next []Holder `json:"next,omitempty"`
	// Majority is set if the range is served. If not, its calls fail with ErrNoQuorum.
	Majority bool `json:"majority"`
	// WaitsFor has, only without a majority, the nodes that are missing. AcceptLoss gives them up.
	WaitsFor []Peer `json:"waits_for,omitempty"`
	// Copies has, only without a majority, the live nodes that AcceptLoss goes on from.
	// With none, it loses every key of the range.
	Copies []Peer `json:"copies,omitempty"`
}

// A Holder is a node that keeps a copy of a range.
type Holder struct {
	Peer
	// State is "ok", "silent", "leaving", "wiped" if its data directory has been emptied or replaced,
	// or else its disk's "full", "damaged", "failed" or "hung".
	State string `json:"state"`
}

// A HeldRange is a range of which a node has a copy. Its fields are those of a [Holding],
// less what the node would have to ask the others for.
type HeldRange struct {
	Range   ring.Range `json:"range"`
	View    uint64     `json:"view"`
	Holders []Peer     `json:"holders"`
	Next    []Peer     `json:"next,omitempty"`
}

// Losses is the reply of /v1/store/accept-loss.
type Losses struct {
	// DryRun is set if the ranges were only listed, and nothing has changed.
	DryRun bool `json:"dry_run"`
	// Ranges has those that lack a majority, or did until their loss was accepted.
	Ranges []Holding `json:"ranges"`
}
