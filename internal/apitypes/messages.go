package apitypes

import "github.com/enecuum-chord/enecuum-chord/ring"

// A Message is what some node sent to this one.
type Message[Kind ~string, Key PublicKey] struct {
	// Kind is "single", "multicast" or "broadcast".
	Kind Kind `json:"kind"`
	// From is the node that began the message, not one that passed it on.
	From Peer `json:"from"`
	// Signer is the key that has signed it, verified. From is only that signer's word.
	Signer Key `json:"signer"`
	// Topic is empty if the message has none.
	Topic string `json:"topic,omitempty"`
	// ID is what the message was sent to: one of its ids, if this node owns
	// several. It is nil for a broadcast.
	ID *ring.ID `json:"id,omitempty"`
	// Data is the subscriber's own, to keep or change.
	Data []byte `json:"data"`
	// Missed is how many messages this subscriber lost just before this one, by reading too slowly.
	// At a client that includes the broadcasts that the node has lost, whatever their topics.
	Missed int `json:"missed"`
}

// SendResult is what became of a message to one id.
type SendResult struct {
	ID ring.ID `json:"id"`
	// Owner is the node that has the message or, after a failure, the last one tried, if any.
	Owner Peer `json:"owner,omitzero"`
	// Delivered is 1 if the owner has confirmed the message, and otherwise 0.
	Delivered int `json:"delivered"`
	// Err says why Delivered is 0. Only package node sets it: package client
	// returns the reason as the call's error, or in a [KeyResult]'s Error.
	Err error `json:"-"`
}

// TopicSendResult is a [SendResult] that also counts the listeners.
type TopicSendResult struct {
	SendResult
	// Listeners is 1 if a subscriber at the owner has taken the message, and otherwise 0.
	Listeners int `json:"listeners"`
}

// MulticastReply is what became of a message to several ids.
type MulticastReply struct {
	// Delivered counts the nodes, not the ids, that have confirmed the message.
	Delivered int `json:"delivered"`
	// Listeners counts the nodes, among Delivered, at which a subscriber has taken it.
	Listeners int `json:"listeners"`
	// Results has an entry for each id, in the order given.
	Results []KeyResult `json:"results"`
}

// KeyResult is what became of a multicast to one of its ids.
type KeyResult struct {
	SendResult
	// Error says why Delivered is 0.
	Error string `json:"error,omitempty"`
}

// BroadcastResult is what became of a broadcast.
type BroadcastResult struct {
	// Delivered counts the other members that have confirmed the message.
	Delivered int `json:"delivered"`
	// Dead counts the nodes that were found dead or gone on the way. That is no
	// error: they are members no more, and others took over their work.
	Dead int `json:"dead"`
	// Missed counts the members, or whole arcs of the ring, that could not be reached.
	Missed int `json:"missed"`
}

// TopicBroadcastResult is a [BroadcastResult] that also counts the listeners.
type TopicBroadcastResult struct {
	BroadcastResult
	// Listeners counts the nodes, among Delivered, at which a subscriber has taken the message.
	Listeners int `json:"listeners"`
}
