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
	results, _ := t.sendToOwners(ctx, wire.Single, []ring.ID{id}, data)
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
		return TopicMulticastResult{}, fmt.Errorf("%w: the multicast has %d keys, and the limit is %d", ErrTooLarge, len(ids), cast.MaxTargets)
	}
	results, err := t.sendToOwners(ctx, wire.Multicast, slices.Clone(ids), data)
	reached, listening := map[Peer]bool{}, map[Peer]bool{}
	var failures []error
	result := TopicMulticastResult{MulticastResult: MulticastResult{Results: make([]SendResult, 0, len(ids))}}
	for _, r := range results {
		result.Results = append(result.Results, r.SendResult)
		if r.Err == nil {
			reached[r.Owner] = true
		} else {
			failures = append(failures, r.Err)
		}
		if r.Listeners > 0 {
			listening[r.Owner] = true
		}
	}
	if err == nil && len(failures) > 0 {
		err = fmt.Errorf("%w: %d of %d keys failed, the first with: %w", ErrIncomplete, len(failures), len(ids), failures[0])
	}
	result.Delivered, result.Listeners = len(reached), len(listening)
	return result, err
}

// sendToOwners always has a result for each id. An error of the whole call is in each too.
func (t Topic) sendToOwners(ctx context.Context, kind wire.Type, ids []ring.ID, data []byte) ([]TopicSendResult, error) {
	n := t.node
	outcomes, err := driver.Submit(ctx, n.driver, data, func(p rpc.Payload, done func([]cast.Outcome, error)) {
		if err := cast.CheckTopic(t.name); err != nil || len(ids) == 0 {
			done(nil, err)
			return
		}
		n.services.Cast.Multicast(kind, t.name, ids, p, func(outcomes []cast.Outcome) { done(outcomes, nil) })
	})
	results := make([]TopicSendResult, len(ids))
	for i, id := range ids {
		r := TopicSendResult{SendResult: SendResult{ID: id, Err: err}}
		if err == nil {
			r.Owner, r.Err = peerAt(outcomes[i].Owner), exported(n.blameHome(outcomes[i].Err))
		}
		if r.Err == nil {
			r.Delivered = 1
		}
		if r.Err == nil && outcomes[i].Heard {
			r.Listeners = 1
		}
		results[i] = r
	}
	return results, err
}

// Broadcast is [Node.Broadcast] with the topic.
func (t Topic) Broadcast(ctx context.Context, data []byte) (TopicBroadcastResult, error) {
	if err := cast.CheckTopic(t.name); err != nil {
		return TopicBroadcastResult{}, err
	}
	r, err := t.node.driver.Broadcast(ctx, t.name, data)
	err = exported(t.node.blameHome(err))
	if err == nil && r.Missed > 0 {
		err = fmt.Errorf("%w: the broadcast reached %d, and missed %d or more", ErrIncomplete, r.Reached, r.Missed)
		if r.Refusal != rpc.OK {
			err = fmt.Errorf("%w; %w", err, exported(r.Refusal))
		} else {
			err = fmt.Errorf("%w; those that were only too slow for timeouts.send may get it yet", err)
		}
	}
	if errors.Is(err, rpc.NotPublisher) {
		err = fmt.Errorf("%w; that key is %s", err, t.node.driver.PublicKey())
	}
	return TopicBroadcastResult{BroadcastResult: BroadcastResult{Delivered: r.Reached, Dead: r.Dead, Missed: r.Missed}, Listeners: r.Listeners}, err
}
