package node

import (
	"context"
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Kind is how a message was sent.
type Kind string

// The kinds, of Send, Multicast and Broadcast.
const (
	Single    Kind = "single"
	Multicast Kind = "multicast"
	Broadcast Kind = "broadcast"
)

var kinds = map[wire.Type]Kind{wire.Single: Single, wire.Multicast: Multicast, wire.Broadcast: Broadcast}

// A Message is what some node sent to this one.
type Message struct {
	Kind Kind `json:"kind"`
	// From is the node that began the message, not a relay.
	From Peer `json:"from"`
	// Signer is the key that has signed it, verified. It is zero if the message comes
	// from, or has been relayed by, a node of a release that does not sign.
	Signer config.PublicKey `json:"signer,omitzero"`
	// ID is what the message was sent to: one of its ids, if this node owns
	// several. It is nil for a broadcast.
	ID *ring.ID `json:"id,omitempty"`
	// Data is the subscriber's own, to keep or change.
	Data []byte `json:"data"`
	// Missed is how many messages this subscriber lost just before this one.
	Missed int `json:"missed"`

	// parts stands for Data until the message reaches a subscriber.
	parts [][]byte
}

// What waits for a slow subscriber.
const (
	maxMessageBacklog      = 4096
	maxMessageBacklogBytes = 64 << 20
)

// Messages gives each message that arrives from now on. Nothing is kept for a
// later subscriber. One that falls 4,096 messages or 64 MiB behind loses the
// oldest, never the latest, so a message always follows a loss and tells of it.
// The channel is closed when ctx ends or the node stops.
func (n *Node) Messages(ctx context.Context) <-chan Message {
	return n.messages.Subscribe(ctx, feed.Subscription[Message]{
		Limit: maxMessageBacklog, ByteLimit: maxMessageBacklogBytes,
		Size: func(m Message) (size int) {
			for _, part := range m.parts {
				size += len(part)
			}
			return size
		},
		Present: func(m Message, missed int) Message {
			// Other subscribers have the same bytes, and the node may still be passing them on.
			m.Data, m.parts, m.Missed = slices.Concat(m.parts...), nil, missed
			if m.Data == nil {
				m.Data = []byte{}
			}
			if m.ID != nil {
				m.ID = new(*m.ID)
			}
			return m
		},
	})
}

// deliver runs on the handler.
func (n *Node) deliver(d cast.Delivery) {
	m := Message{Kind: kinds[d.Kind], From: peerAt(d.From), Signer: d.Signer, parts: d.Parts}
	if m.Kind != Broadcast {
		m.ID = new(d.ID)
	}
	n.messages.Publish(m)
}

// SendResult is what became of a message to one id.
type SendResult struct {
	ID ring.ID `json:"id"`
	// Owner is the node that has the message or, after a failure, the last one
	// tried, if any.
	Owner Peer `json:"owner,omitzero"`
	// Delivered is 1 if the owner has confirmed the message, and otherwise 0.
	Delivered int `json:"delivered"`
	// Err says why Delivered is 0.
	Err error `json:"-"`
}

// Send sends data to the owner of a key, which may be this node, and returns
// once the owner has it. After an error the message may still have arrived.
//
// Like Multicast and Broadcast, Send copies data, which is the caller's again
// when it returns. If ctx ends, the wait does, but a message that has set out
// goes on for up to the configured send timeout.
func (n *Node) Send(ctx context.Context, key, data []byte) (SendResult, error) {
	return n.SendID(ctx, ring.Hash(key), data)
}

// SendID is Send for a position on the ring.
func (n *Node) SendID(ctx context.Context, id ring.ID, data []byte) (SendResult, error) {
	results, _ := n.sendToOwners(ctx, wire.Single, []ring.ID{id}, data)
	return results[0], results[0].Err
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
	ids := make([]ring.ID, len(keys))
	for i, key := range keys {
		ids[i] = ring.Hash(key)
	}
	return n.MulticastIDs(ctx, ids, data)
}

// MulticastIDs is Multicast for positions on the ring.
func (n *Node) MulticastIDs(ctx context.Context, ids []ring.ID, data []byte) (MulticastResult, error) {
	if len(ids) > cast.MaxTargets {
		return MulticastResult{}, fmt.Errorf("%w: the multicast has %d keys, and the limit is %d", ErrTooLarge, len(ids), cast.MaxTargets)
	}
	results, err := n.sendToOwners(ctx, wire.Multicast, slices.Clone(ids), data)
	reached := map[Peer]bool{}
	var failures []error
	for _, r := range results {
		if r.Err == nil {
			reached[r.Owner] = true
		} else {
			failures = append(failures, r.Err)
		}
	}
	if err == nil && len(failures) > 0 {
		err = fmt.Errorf("%w: %d of %d keys failed, the first with: %w", ErrIncomplete, len(failures), len(ids), failures[0])
	}
	return MulticastResult{Delivered: len(reached), Results: results}, err
}

// sendToOwners always has a result for each id. An error of the whole call is in each too.
func (n *Node) sendToOwners(ctx context.Context, kind wire.Type, ids []ring.ID, data []byte) ([]SendResult, error) {
	outcomes, err := driver.Submit(ctx, n.driver, data, func(p rpc.Payload, done func([]cast.Outcome, error)) {
		if len(ids) == 0 {
			done(nil, nil)
			return
		}
		n.engine.Cast.Multicast(kind, ids, p, func(outcomes []cast.Outcome) { done(outcomes, nil) })
	})
	results := make([]SendResult, len(ids))
	for i, id := range ids {
		r := SendResult{ID: id, Err: err}
		if err == nil {
			r.Owner, r.Err = peerAt(outcomes[i].Owner), exported(n.blameHome(outcomes[i].Err))
		}
		if r.Err == nil {
			r.Delivered = 1
		}
		results[i] = r
	}
	return results, err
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

// Broadcast sends data to every other member, and returns once they have it. If
// some could not be reached, it returns the result and ErrIncomplete, and ErrRefused or
// ErrTooLarge too if one has turned it down. Clients get it from their homes, and are neither waited for nor counted.
func (n *Node) Broadcast(ctx context.Context, data []byte) (BroadcastResult, error) {
	r, err := n.driver.Broadcast(ctx, data)
	err = exported(n.blameHome(err))
	if err == nil && r.Missed > 0 {
		err = fmt.Errorf("%w: the broadcast reached %d, and missed %d or more", ErrIncomplete, r.Reached, r.Missed)
		if r.Refusal != rpc.OK {
			err = fmt.Errorf("%w; %w", err, exported(r.Refusal))
		}
	}
	return BroadcastResult{Delivered: r.Reached, Dead: r.Dead, Missed: r.Missed}, err
}
