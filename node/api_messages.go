package node

import (
	"context"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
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
	return n.subscribe(ctx, func(d cast.Delivery) bool { return wanted[d.Topic] }), nil
}

// subscribe returns a channel of the messages that wants picks or, if that is nil, of all.
func (n *Node) subscribe(ctx context.Context, wants func(cast.Delivery) bool) <-chan Message {
	want := feed.Subscription[cast.Delivery]{
		Wants:     wants,
		Limit:     maxMessageBacklog,
		ByteLimit: maxMessageBacklogBytes,
		Size:      payloadSize,
	}
	return feed.SubscribeAs(ctx, &n.messages, want, messageOf)
}

func payloadSize(d cast.Delivery) (size int) {
	for _, part := range d.Parts {
		size += len(part)
	}
	return size
}

// messageOf returns one subscriber's own copy of a delivery. Other subscribers have the same
// parts, and the node may still be passing them on. The copy is made on the subscription's
// goroutine, so that it does not hold up the handler.
func messageOf(d cast.Delivery, missed int) Message {
	m := Message{
		Kind:   kinds[d.Kind],
		From:   peerAt(d.From),
		Signer: d.Signer,
		Topic:  d.Topic,
		Data:   d.Data(),
		Missed: missed,
	}
	if m.Data == nil {
		m.Data = []byte{} // JSON would show nil as null
	}
	if m.Kind != Broadcast {
		m.ID = new(d.ID)
	}
	return m
}

// deliver queues a message for its subscribers, and reports whether it has any. It runs on the handler.
func (n *Node) deliver(d cast.Delivery) (heard bool) { return n.messages.Publish(d) }
