package client

import (
	"context"
	"io"
	"net/http"
	"net/url"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Messages subscribes to the messages of some topics or, with none, to all. It returns once that is in force.
func (c *Client) Messages(ctx context.Context, topics ...string) (*Stream[Message], error) {
	return openStream[Message](ctx, c, "/v1/messages?"+url.Values{"topic": topics}.Encode())
}

// Send sends a message to the owner of id. For a key, that is [ring.Hash] of it. The empty topic is none.
func (c *Client) Send(ctx context.Context, topic string, id ring.ID, payload io.Reader) (SendResult, error) {
	return exchange[SendResult](ctx, c, http.MethodPost, sendPath("/v1/send", topic, id), payload, sendTime)
}

// Multicast sends a message to the owners of ids. With an *Error, the result says which have it.
func (c *Client) Multicast(ctx context.Context, topic string, ids []ring.ID, payload io.Reader) (MulticastResult, error) {
	path := sendPath("/v1/multicast", topic, ids...)
	return exchange[MulticastResult](ctx, c, http.MethodPost, path, payload, sendTime)
}

// Broadcast sends a message to every other member. With an *Error, the result says how many have it.
func (c *Client) Broadcast(ctx context.Context, topic string, payload io.Reader) (BroadcastResult, error) {
	return exchange[BroadcastResult](ctx, c, http.MethodPost, sendPath("/v1/broadcast", topic), payload, sendTime)
}

// sendPath returns the path and the query of a message to some ids, or to none for a broadcast.
func sendPath(route, topic string, ids ...ring.ID) string {
	query := queryFor(ids...)
	if topic != "" {
		query.Set("topic", topic)
	}
	return route + "?" + query.Encode()
}
