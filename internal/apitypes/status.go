package apitypes

import "net/netip"

// State is how far a node belongs to a ring.
type State string

// The states. Packages node and client both name them.
const (
	Joining State = "joining"
	Member  State = "member"
	Client  State = "client"
	Leaving State = "leaving"
)

// Status is a node's view of itself at one moment.
type Status[Role ~string, Key PublicKey] struct {
	Peer
	State State `json:"state"`
	// Role is as configured: "auto", "member" or "client". State tells what has come of "auto".
	Role Role `json:"role"`
	// PublicKey is the Signer of the node's messages.
	PublicKey Key `json:"public_key,omitzero"`
	// Home is the member that serves a client, and nil in any other state.
	Home *Peer `json:"home,omitempty"`
	// Problem says why a joining node has not joined, once that is known.
	Problem string `json:"problem,omitempty"`
	// Predecessor is nil if the node is alone or does not know it.
	Predecessor *Peer `json:"predecessor"`
	// Successors is nearest first, and never holds the node itself.
	Successors []Peer `json:"successors"`
	// Fingers has finger 1 and each later one that differs from the one before. A client has none.
	Fingers []Finger `json:"fingers"`
	// RoundTripsMS has the mean, in milliseconds, for each of the peers above that has been measured.
	RoundTripsMS map[netip.AddrPort]float64 `json:"round_trips_ms,omitempty"`
	// Clients counts those that this node serves.
	Clients int `json:"clients"`
	// Detours is in the order of the peers' ids, and is never nil.
	Detours []Detour `json:"detours"`
	// Relaying counts the pairs of other members whose detour leads through this node.
	Relaying int `json:"relaying"`
	// Queues is in order of priority.
	Queues []QueueStatus `json:"queues"`
	// Drops counts the input refused since the start, by reason.
	Drops map[string]uint64 `json:"drops"`
	// SendErrors counts the datagrams that the host would not send since the start, by cause.
	SendErrors map[string]uint64 `json:"send_errors"`
	// Store has the last figures known, if the disk is slow to give new ones.
	Store StoreStatus `json:"store"`
}

// Finger is the owner of the node's id + 2^(Index-1).
type Finger struct {
	Index int `json:"index"`
	Peer
}

// A Detour is a peer that the node cannot talk to directly, and the member that relays for them.
type Detour struct {
	Peer Peer `json:"peer"`
	Via  Peer `json:"via"`
}

// QueueStatus describes one of the queues that feed the node.
type QueueStatus struct {
	// Class is "control", "reply", "timer", "upkeep" or "user".
	Class string `json:"class"`
	// Depth counts the events that wait in it now.
	Depth int `json:"depth"`
	// Dropped counts the events that it has refused since the start, because it was full.
	Dropped uint64 `json:"dropped"`
}
