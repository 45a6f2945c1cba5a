package node

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Send sends data to the owner of a key, which may be this node, and returns
// once the owner has it. After an error the message may still have arrived.
//
// Like Multicast and Broadcast, Send copies data, which is the caller's again
// when it returns. If ctx ends, the wait does, but a message that has set out
// goes on for up to the configured send timeout.
func (n *Node) Send(ctx context.Context, key, data []byte) (SendResult, error) {
	result, err := n.Topic("").Send(ctx, key, data)
	return result.SendResult, err
}

// SendID is Send for a position on the ring.
func (n *Node) SendID(ctx context.Context, id ring.ID, data []byte) (SendResult, error) {
	result, err := n.Topic("").SendID(ctx, id, data)
	return result.SendResult, err
}

// MulticastResult is what became of a message to several ids.
type MulticastResult struct {
	// Delivered counts the nodes, not the ids, that have confirmed the message.
	Delivered int
	// Results has an entry for each id, in the order given.
	Results []SendResult
}

// Multicast sends data to the owners of up to 1,024 keys, once to each node. If
// it fails for some keys, it returns the result and ErrIncomplete.
func (n *Node) Multicast(ctx context.Context, keys [][]byte, data []byte) (MulticastResult, error) {
	result, err := n.Topic("").Multicast(ctx, keys, data)
	return result.MulticastResult, err
}

// MulticastIDs is Multicast for positions on the ring.
func (n *Node) MulticastIDs(ctx context.Context, ids []ring.ID, data []byte) (MulticastResult, error) {
	result, err := n.Topic("").MulticastIDs(ctx, ids, data)
	return result.MulticastResult, err
}

// Broadcast sends data to every other member, and returns once they have it. If
// some could not be reached, it returns the result and ErrIncomplete, and ErrRefused or
// ErrTooLarge too if one has turned it down. Clients get it from their homes, and are neither waited for nor counted.
func (n *Node) Broadcast(ctx context.Context, data []byte) (BroadcastResult, error) {
	result, err := n.Topic("").Broadcast(ctx, data)
	return result.BroadcastResult, err
}
