package api

import (
	"context"
	"net/http"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// sendTimeout bounds only the client's wait. The node keeps to its own timeouts.send, which
// comes to over an hour for the largest max_payload.
const sendTimeout = 2 * time.Hour

// KeyResult is what became of a message to one id, with its error as text.
type KeyResult struct {
	node.SendResult
	Error string `json:"error,omitempty"`
}

// MulticastResult is [node.MulticastResult] as the API sends it.
type MulticastResult struct {
	Delivered int         `json:"delivered"`
	Results   []KeyResult `json:"results"`
}

func (s server) send(w http.ResponseWriter, r *http.Request) error {
	var result node.SendResult
	id, err := target(r.URL.RawQuery)
	if err == nil {
		result, err = withPayload(s.payloads, w, r, func(data []byte) (node.SendResult, error) {
			return s.node.SendID(r.Context(), id, data)
		})
		result.ID = id
	}
	return writeOutcome(w, result, s.explain(err))
}

// Send sends a message to the owner of id.
func (c *Client) Send(ctx context.Context, id ring.ID, payload Body) (node.SendResult, error) {
	return exchange[node.SendResult](ctx, c, http.MethodPost, "/v1/send"+queryFor(id), payload, sendTimeout)
}

func (s server) multicast(w http.ResponseWriter, r *http.Request) error {
	var result node.MulticastResult
	ids, err := targets(r.URL.RawQuery)
	if err == nil && len(ids) == 0 {
		err = errorf(http.StatusBadRequest, "give at least one key=TEXT or id=HEX")
	}
	if err == nil {
		result, err = withPayload(s.payloads, w, r, func(data []byte) (node.MulticastResult, error) {
			return s.node.MulticastIDs(r.Context(), ids, data)
		})
	}
	reply := MulticastResult{Delivered: result.Delivered, Results: make([]KeyResult, len(result.Results))}
	for i, each := range result.Results {
		reply.Results[i].SendResult = each
		if each.Err != nil {
			reply.Results[i].Error = each.Err.Error()
		}
	}
	return writeOutcome(w, reply, s.explain(err))
}

// Multicast sends a message to the owners of ids. With an *Error, the result says which have it.
func (c *Client) Multicast(ctx context.Context, ids []ring.ID, payload Body) (MulticastResult, error) {
	return exchange[MulticastResult](ctx, c, http.MethodPost, "/v1/multicast"+queryFor(ids...), payload, sendTimeout)
}

func (s server) broadcast(w http.ResponseWriter, r *http.Request) error {
	result, err := withPayload(s.payloads, w, r, func(data []byte) (node.BroadcastResult, error) {
		return s.node.Broadcast(r.Context(), data)
	})
	return writeOutcome(w, result, s.explain(err))
}

// Broadcast sends a message to every other member. With an *Error, the result says how many have it.
func (c *Client) Broadcast(ctx context.Context, payload Body) (node.BroadcastResult, error) {
	return exchange[node.BroadcastResult](ctx, c, http.MethodPost, "/v1/broadcast", payload, sendTimeout)
}

func (s server) messages(w http.ResponseWriter, r *http.Request) error {
	return serveEvents(s, w, r, func(ctx context.Context) (<-chan node.Message, error) { return s.node.Messages(ctx), nil })
}

// Messages subscribes to the messages that reach the node, and returns once that is in force.
func (c *Client) Messages(ctx context.Context) (*Stream[node.Message], error) {
	return openStream[node.Message](ctx, c, "/v1/messages")
}
