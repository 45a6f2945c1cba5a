package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Topic sends messages that bear its name, and counts their listeners. Its methods are otherwise those of [Node].
type Topic struct {
	node *Node
	name string
}

// Topic returns the topic of a name, which is up to 255 bytes of UTF-8. The empty name is no topic.
func (n *Node) Topic(name string) Topic { return Topic{node: n, name: name} }

// TopicMulticastResult is a [MulticastResult] that also counts the listeners.
type TopicMulticastResult struct {
	MulticastResult
	// Listeners counts the nodes, among Delivered, at which a subscriber has taken the message.
	Listeners int
}

// Send is [Node.Send] with the topic.
func (t Topic) Send(ctx context.Context, key, data []byte) (TopicSendResult, error) {
	return t.SendID(ctx, ring.Hash(key), data)
}

// SendID is [Node.SendID] with the topic.
func (t Topic) SendID(ctx context.Context, id ring.ID, data []byte) (TopicSendResult, error) {
	results, _ := t.sendToOwners(ctx, wire.Single, []ring.ID{id}, data) // the result has the error too
	return results[0], results[0].Err
}

// Multicast is [Node.Multicast] with the topic.
func (t Topic) Multicast(ctx context.Context, keys [][]byte, data []byte) (TopicMulticastResult, error) {
	ids := make([]ring.ID, len(keys))
	for i, key := range keys {
		ids[i] = ring.Hash(key)
	}
	return t.MulticastIDs(ctx, ids, data)
}

// MulticastIDs is [Node.MulticastIDs] with the topic.
func (t Topic) MulticastIDs(ctx context.Context, ids []ring.ID, data []byte) (TopicMulticastResult, error) {
	if len(ids) > cast.MaxTargets {
		err := fmt.Errorf("%w: the multicast has %d keys, and the limit is %d", ErrTooLarge, len(ids), cast.MaxTargets)
		return TopicMulticastResult{}, err
	}
	results, err := t.sendToOwners(ctx, wire.Multicast, slices.Clone(ids), data)
	total, failures := sumUp(results)
	if err == nil && len(failures) > 0 {
		err = fmt.Errorf("%w: %d of %d keys failed, the first with: %w", ErrIncomplete, len(failures), len(ids), failures[0])
	}
	return total, err
}

// sumUp returns a multicast's result from those of its ids, and the errors among them.
// A node that owns several of the ids counts once.
func sumUp(results []TopicSendResult) (total TopicMulticastResult, failures []error) {
	reached := map[Peer]bool{}
	listening := map[Peer]bool{}
	total.Results = make([]SendResult, 0, len(results))
	for _, result := range results {
		total.Results = append(total.Results, result.SendResult)
		if result.Err == nil {
			reached[result.Owner] = true
		} else {
			failures = append(failures, result.Err)
		}
		if result.Listeners > 0 {
			listening[result.Owner] = true
		}
	}
	total.Delivered = len(reached)
	total.Listeners = len(listening)
	return total, failures
}

// sendToOwners sends a message of kind wire.Single or wire.Multicast, and returns a result for each id.
// If the whole call fails, each result has that error too.
func (t Topic) sendToOwners(ctx context.Context, kind wire.Type, ids []ring.ID, data []byte) ([]TopicSendResult, error) {
	n := t.node
	outcomes, err := driver.Submit(ctx, n.driver, data, func(payload rpc.Payload, done func([]cast.Outcome, error)) {
		if err := cast.CheckTopic(t.name); err != nil {
			done(nil, err)
			return
		}
		if len(ids) == 0 { // a multicast to nobody succeeds, if its topic and its size are in order
			done(nil, nil)
			return
		}
		n.services.Cast.Multicast(kind, t.name, ids, payload, func(outcomes []cast.Outcome) { done(outcomes, nil) })
	})
	results := make([]TopicSendResult, len(ids))
	for i, id := range ids {
		if err != nil {
			results[i].SendResult = SendResult{ID: id, Err: err}
		} else {
			results[i] = n.sendResultOf(id, outcomes[i])
		}
	}
	return results, err
}

// sendResultOf returns what became of a message to one id, in the API's form.
func (n *Node) sendResultOf(id ring.ID, outcome cast.Outcome) TopicSendResult {
	var result TopicSendResult
	result.ID = id
	result.Owner = peerAt(outcome.Owner)
	result.Err = publicError(n.blameHome(outcome.Err))
	if result.Err != nil {
		return result
	}
	result.Delivered = 1
	if outcome.Heard {
		result.Listeners = 1
	}
	return result
}

// Broadcast is [Node.Broadcast] with the topic.
func (t Topic) Broadcast(ctx context.Context, data []byte) (TopicBroadcastResult, error) {
	if err := cast.CheckTopic(t.name); err != nil {
		return TopicBroadcastResult{}, err
	}
	report, err := t.node.driver.Broadcast(ctx, t.name, data)
	err = publicError(t.node.blameHome(err))
	if err == nil && report.Missed > 0 {
		err = incompleteBroadcast(report)
	}
	if errors.Is(err, rpc.NotPublisher) { // the text is about the signer's key, and cannot name it
		err = fmt.Errorf("%w; that key is %s", err, t.node.driver.PublicKey())
	}
	result := BroadcastResult{Delivered: report.Reached, Dead: report.Dead, Missed: report.Missed}
	return TopicBroadcastResult{BroadcastResult: result, Listeners: report.Listeners}, err
}

// incompleteBroadcast returns the error of a broadcast that has missed some members.
func incompleteBroadcast(report cast.Report) error {
	err := fmt.Errorf("%w: the broadcast reached %d, and missed %d or more", ErrIncomplete, report.Reached, report.Missed)
	if report.Refusal != rpc.OK {
		return fmt.Errorf("%w; %w", err, publicError(report.Refusal))
	}
	return fmt.Errorf("%w; those that were only too slow for timeouts.send may get it yet", err)
}
