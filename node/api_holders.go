package node

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
)

// Holders asks the holders of a key's range how they are. The lack of a majority is a result, not an error.
// While the store of an older release waits to migrate, it has no holders yet, and the error is ErrNoQuorum.
func (n *Node) Holders(ctx context.Context, key []byte) (Holding, error) {
	holding, err := askWithKey(ctx, n, key, nil, func(key []byte, _ rpc.Payload, done func(store.Holding, error)) {
		n.services.Store.Holders(key, done)
	})
	if err != nil {
		return Holding{}, err
	}
	return holdingOf(holding), nil
}

// Losses returns every range of the ring that lacks a majority, and so what AcceptLoss would
// give up. It changes nothing. An error may come with a part of the list.
func (n *Node) Losses(ctx context.Context) ([]Holding, error) { return n.losses(ctx, false) }

// AcceptLoss has every range that lacks a majority go on from the copies that are left, and returns
// those ranges. It can lose acknowledged writes, so call it only if the missing holders are gone for good.
// Any that return all the same hand over what they have. An error may come with a part of the list.
func (n *Node) AcceptLoss(ctx context.Context) ([]Holding, error) { return n.losses(ctx, true) }

// losses lists the ranges that lack a majority and, with accept, has each go on without its missing holders.
func (n *Node) losses(ctx context.Context, accept bool) ([]Holding, error) {
	lost, err := askStore(ctx, n, func(done func([]store.Holding, error)) { n.services.Store.Losses(accept, done) })
	return convertEach(lost, holdingOf), err
}

// holdingOf returns the store's account of a range in the API's form.
func holdingOf(h store.Holding) Holding {
	holding := Holding{
		Range:    h.Keys,
		View:     h.View,
		Holders:  convertEach(h.Holders, holderOf),
		Next:     convertEach(h.Next, holderOf),
		Majority: h.Majority,
	}
	if !h.Majority {
		holding.WaitsFor = peersAt(h.WaitsFor())
		holding.Copies = peersAt(h.Copies)
	}
	return holding
}

func holderOf(h store.HolderState) Holder { return Holder{Peer: peerAt(h.Addr), State: h.State} }

// heldRangeOf is holdingOf for a range that the node only holds, and so has not asked the other holders about.
func heldRangeOf(h store.Holding) HeldRange {
	peerOf := func(h store.HolderState) Peer { return peerAt(h.Addr) }
	return HeldRange{
		Range:   h.Keys,
		View:    h.View,
		Holders: convertEach(h.Holders, peerOf),
		Next:    convertEach(h.Next, peerOf),
	}
}
