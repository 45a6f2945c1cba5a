package client

import (
	"context"
	"io"
	"net/http"
	"net/url"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Message is what some node sent to the daemon.
type Message struct {
	// Kind is "single", "multicast" or "broadcast".
	Kind string `json:"kind"`
	From Peer   `json:"from"`
	// Signer is the public key that has signed it, verified.
	Signer string `json:"signer"`
	Topic  string `json:"topic,omitempty"`
	// ID is what the message was sent to, and is nil for a broadcast.
	ID   *ring.ID `json:"id,omitempty"`
	Data []byte   `json:"data"`
	// Missed is how many messages this stream lost just before: it was read too slowly, or its node is a client and lost them.
	Missed int `json:"missed"`
}

// Messages subscribes to the messages of some topics or, with none, to all. It returns once that is in force.
func (c *Client) Messages(ctx context.Context, topics ...string) (*Stream[Message], error) {
	return openStream[Message](ctx, c, "/v1/messages?"+url.Values{"topic": topics}.Encode())
}

// SendResult is what became of a message to one id.
type SendResult struct {
	ID    ring.ID `json:"id"`
	Owner Peer    `json:"owner,omitzero"`
	// Delivered is 1 if the owner has confirmed the message, and Listeners if a subscriber there has taken it.
	Delivered int `json:"delivered"`
	Listeners int `json:"listeners"`
}

// KeyResult is what became of a multicast to one of its ids.
type KeyResult struct {
	ID    ring.ID `json:"id"`
	Owner Peer    `json:"owner,omitzero"`
	// Delivered is 1 if the owner has confirmed the message, and otherwise Error says why not.
	Delivered int    `json:"delivered"`
	Error     string `json:"error,omitempty"`
}

// Send sends a message to the owner of id. For a key, that is [ring.Hash] of it. The empty topic is none.
func (c *Client) Send(ctx context.Context, topic string, id ring.ID, payload io.Reader) (SendResult, error) {
	return exchange[SendResult](ctx, c, http.MethodPost, sendPath("/v1/send", topic, id), payload, sendTime)
}

// MulticastResult is what became of a message to several ids.
type MulticastResult struct {
	// Delivered and Listeners count nodes, not ids.
	Delivered int         `json:"delivered"`
	Listeners int         `json:"listeners"`
	Results   []KeyResult `json:"results"`
}

// Multicast sends a message to the owners of ids. With an *Error, the result says which have it.
func (c *Client) Multicast(ctx context.Context, topic string, ids []ring.ID, payload io.Reader) (MulticastResult, error) {
	return exchange[MulticastResult](ctx, c, http.MethodPost, sendPath("/v1/multicast", topic, ids...), payload, sendTime)
}

// BroadcastResult counts what became of a broadcast at the other members.
type BroadcastResult struct {
	Delivered int `json:"delivered"`
	Dead      int `json:"dead"`
	Missed    int `json:"missed"`
	Listeners int `json:"listeners"`
}

// Broadcast sends a message to every other member. With an *Error, the result says how many have it.
func (c *Client) Broadcast(ctx context.Context, topic string, payload io.Reader) (BroadcastResult, error) {
	return exchange[BroadcastResult](ctx, c, http.MethodPost, sendPath("/v1/broadcast", topic), payload, sendTime)
}

func sendPath(route, topic string, ids ...ring.ID) string {
	query := queryFor(ids...)
	if topic != "" {
		query.Set("topic", topic)
	}
	return route + "?" + query.Encode()
}
