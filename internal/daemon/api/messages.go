package api

import (
	"context"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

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

// topicToSendOn checks a request to a route that sends, and returns the topic that it names, or the empty one.
func (s server) topicToSendOn(r *http.Request, known ...parameter) (topic, error) {
	names, err := topicsOf(r, known...)
	if err != nil {
		return nil, err
	}
	if len(names) == 0 {
		return s.topic(""), nil
	}
	return s.topic(names[0]), nil
}

// send replies with a result even to a bad request, as multicast and broadcast do.
// So every reply of theirs says how far the message came.
func (s server) send(w http.ResponseWriter, r *http.Request) error {
	id, err := target(r.URL.RawQuery)
	if err != nil {
		return writeOutcome(w, node.TopicSendResult{}, err)
	}
	result, err := s.sendTo(w, r, id)
	result.ID = id // also if the request was refused
	return writeOutcome(w, result, s.explain(err))
}

// sendTo sends r's body to the owner of id.
func (s server) sendTo(w http.ResponseWriter, r *http.Request, id ring.ID) (node.TopicSendResult, error) {
	topic, err := s.topicToSendOn(r, once("key"), once("id"), once("topic"))
	if err != nil {
		return node.TopicSendResult{}, err
	}
	return withPayload(s.payloads, w, r, func(data []byte) (node.TopicSendResult, error) {
		return topic.SendID(r.Context(), id, data)
	})
}

func (s server) multicast(w http.ResponseWriter, r *http.Request) error {
	result, err := s.sendToTargets(w, r)
	return writeOutcome(w, multicastReply(result), s.explain(err))
}

// sendToTargets sends r's body to the owners of the ids that its query names.
func (s server) sendToTargets(w http.ResponseWriter, r *http.Request) (node.TopicMulticastResult, error) {
	var none node.TopicMulticastResult
	ids, err := targets(r.URL.RawQuery)
	if err != nil {
		return none, err
	}
	if len(ids) == 0 {
		return none, errorf(http.StatusBadRequest, "give at least one key=TEXT or id=HEX")
	}
	topic, err := s.topicToSendOn(r, repeatable("key"), repeatable("id"), once("topic"))
	if err != nil {
		return none, err
	}
	return withPayload(s.payloads, w, r, func(data []byte) (node.TopicMulticastResult, error) {
		return topic.MulticastIDs(r.Context(), ids, data)
	})
}

// multicastReply returns a multicast's result with each id's error as text.
func multicastReply(result node.TopicMulticastResult) apitypes.MulticastReply {
	reply := apitypes.MulticastReply{
		Delivered: result.Delivered,
		Listeners: result.Listeners,
		Results:   make([]apitypes.KeyResult, len(result.Results)),
	}
	for i, each := range result.Results {
		reply.Results[i].SendResult = each
		if each.Err != nil {
			reply.Results[i].Error = each.Err.Error()
		}
	}
	return reply
}

func (s server) broadcast(w http.ResponseWriter, r *http.Request) error {
	topic, err := s.topicToSendOn(r, once("topic"))
	if err != nil {
		return writeOutcome(w, node.TopicBroadcastResult{}, err)
	}
	result, err := withPayload(s.payloads, w, r, func(data []byte) (node.TopicBroadcastResult, error) {
		return topic.Broadcast(r.Context(), data)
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
