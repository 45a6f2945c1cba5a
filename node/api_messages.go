package node

import (
	"context"
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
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

// kinds has the API's name for each type of message that reaches a subscriber.
var kinds = map[wire.Type]Kind{wire.Single: Single, wire.Multicast: Multicast, wire.Broadcast: Broadcast}

// A Message is what some node sent to this one.
type Message struct {
	Kind Kind `json:"kind"`
	// From is the node that began the message, not a relay.
	From Peer `json:"from"`
	// Signer is the key that has signed it, verified. From is that signer's claim.
	Signer config.PublicKey `json:"signer"`
	// Topic is empty if the message has none.
	Topic string `json:"topic,omitempty"`
	// ID is what the message was sent to: one of its ids, if this node owns
	// several. It is nil for a broadcast.
	ID *ring.ID `json:"id,omitempty"`
	// Data is the subscriber's own, to keep or change.
	Data []byte `json:"data"`
	// Missed is how many messages this subscriber lost just before this one. At a client
	// that includes the broadcasts that the node has lost, whatever their topics.
	Missed int `json:"missed"`

	// parts stands for Data until the message reaches a subscriber.
	parts [][]byte
}

// These bound the messages that wait for one slow subscriber.
const (
	maxMessageBacklog      = 4096
	maxMessageBacklogBytes = 64 << 20
)

// Messages gives each message that arrives from now on, whatever its topic. Nothing is kept for a
// later subscriber. One that falls 4,096 messages or 64 MiB behind loses the
// oldest, never the latest, so a message always follows a loss and tells of it.
// The channel is closed when ctx ends or the node stops.
func (n *Node) Messages(ctx context.Context) <-chan Message { return n.subscribe(ctx, nil) }

// Subscribe is Messages for some topics alone. The empty one stands for messages with none.
func (n *Node) Subscribe(ctx context.Context, topics ...string) (<-chan Message, error) {
	if len(topics) == 0 {
		return nil, errors.New("there is no topic to subscribe to")
	}
	wanted := map[string]bool{}
	for _, topic := range topics {
		if err := cast.CheckTopic(topic); err != nil {
			return nil, err
		}
		wanted[topic] = true
	}
	return n.subscribe(ctx, func(m Message) bool { return wanted[m.Topic] }), nil
}

func (n *Node) subscribe(ctx context.Context, wants func(Message) bool) <-chan Message {
	return n.messages.Subscribe(ctx, feed.Subscription[Message]{
		Wants: wants, Limit: maxMessageBacklog, ByteLimit: maxMessageBacklogBytes,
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
func (n *Node) deliver(d cast.Delivery) (heard bool) {
	m := Message{Kind: kinds[d.Kind], From: peerAt(d.From), Signer: d.Signer, Topic: d.Topic, parts: d.Parts}
	if m.Kind != Broadcast {
		m.ID = new(d.ID)
	}
	return n.messages.Publish(m)
}
