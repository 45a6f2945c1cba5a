package node

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/cast"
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
	// ID is what the message was sent to: one of its ids, if this node owns
	// several. It is nil for a broadcast.
	ID *ring.ID `json:"id,omitempty"`
	// Data is the subscriber's own, to keep or change.
	Data []byte `json:"data"`
	// Missed is how many messages this subscriber lost just before this one.
	Missed int `json:"missed"`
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
		Size: func(m Message) int { return len(m.Data) },
		Present: func(m Message, missed int) Message {
			// Other subscribers have the same bytes, and the node may still be passing them on.
			m.Data, m.Missed = append([]byte{}, m.Data...), missed
			if m.ID != nil {
				m.ID = new(*m.ID)
			}
			return m
		},
	})
}

// deliver runs on the handler.
func (n *Node) deliver(d cast.Delivery) {
	m := Message{Kind: kinds[d.Kind], From: peerAt(d.From), Data: d.Data}
	if m.Kind != Broadcast {
		m.ID = new(d.ID)
	}
	n.messages.Publish(m)
}
