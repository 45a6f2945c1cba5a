package api

import (
	"cmp"
	"context"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// topic is the part of node.Topic that the API serves.
type topic interface {
	SendID(ctx context.Context, id ring.ID, data []byte) (node.TopicSendResult, error)
	MulticastIDs(ctx context.Context, ids []ring.ID, data []byte) (node.TopicMulticastResult, error)
	Broadcast(ctx context.Context, data []byte) (node.TopicBroadcastResult, error)
}

// topicsOf checks a request to a route of messages, and returns the topics that it names.
func topicsOf(r *http.Request, known ...parameter) ([]string, error) {
	query, err := checkRequest(r, known...)
	if err != nil {
		return nil, err
	}
	for _, name := range query["topic"] {
		if err := cast.CheckTopic(name); err != nil {
			return nil, errorf(http.StatusBadRequest, "bad query: %v", err)
		}
	}
	return query["topic"], nil
}

// sendPayload has send pass r's body on, with the topic that r names.
func sendPayload[T any](s server, w http.ResponseWriter, r *http.Request, known []parameter, send func(topic, []byte) (T, error)) (none T, err error) {
	topics, err := topicsOf(r, known...)
	if err != nil {
		return none, err
	}
	from := s.topic(cmp.Or(topics...))
	return withPayload(s.payloads, w, r, func(data []byte) (T, error) { return send(from, data) })
}

func (s server) send(w http.ResponseWriter, r *http.Request) error {
	var result node.TopicSendResult
	id, err := target(r.URL.RawQuery)
	if err == nil {
		known := []parameter{once("key"), once("id"), once("topic")}
		result, err = sendPayload(s, w, r, known, func(from topic, data []byte) (node.TopicSendResult, error) {
			return from.SendID(r.Context(), id, data)
		})
		result.ID = id
	}
	return writeOutcome(w, result, s.explain(err))
}

func (s server) multicast(w http.ResponseWriter, r *http.Request) error {
	var result node.TopicMulticastResult
	ids, err := targets(r.URL.RawQuery)
	if err == nil && len(ids) == 0 {
		err = errorf(http.StatusBadRequest, "give at least one key=TEXT or id=HEX")
	}
	if err == nil {
		known := []parameter{repeatable("key"), repeatable("id"), once("topic")}
		result, err = sendPayload(s, w, r, known, func(from topic, data []byte) (node.TopicMulticastResult, error) {
			return from.MulticastIDs(r.Context(), ids, data)
		})
	}
	reply := apitypes.MulticastReply{Delivered: result.Delivered, Listeners: result.Listeners, Results: make([]apitypes.KeyResult, len(result.Results))}
	for i, each := range result.Results {
		reply.Results[i].SendResult = each
		if each.Err != nil {
			reply.Results[i].Error = each.Err.Error()
		}
	}
	return writeOutcome(w, reply, s.explain(err))
}

func (s server) broadcast(w http.ResponseWriter, r *http.Request) error {
	result, err := sendPayload(s, w, r, []parameter{once("topic")}, func(from topic, data []byte) (node.TopicBroadcastResult, error) {
		return from.Broadcast(r.Context(), data)
	})
	return writeOutcome(w, result, s.explain(err))
}

func (s server) messages(w http.ResponseWriter, r *http.Request) error {
	topics, err := topicsOf(r, repeatable("topic"))
	if err != nil {
		return err
	}
	return serveEvents(s, w, r, func(ctx context.Context) (<-chan node.Message, error) {
		if len(topics) == 0 {
			return s.node.Messages(ctx), nil
		}
		return s.node.Subscribe(ctx, topics...)
	})
}
