package main

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// A full node follows the blocks, and a light one only their hashes.
const (
	blocksTopic = "blocks"
	hashesTopic = "hashes"
)

// Start starts a node that carries only the publisher's broadcasts. With a key, it signs its own with that.
func Start(cfg config.Config, publisher ed25519.PublicKey, key ed25519.PrivateKey) (*node.Node, error) {
	cfg.Publishers = []config.PublicKey{config.PublicKey(publisher)}
	if key == nil {
		return node.Start(cfg)
	}
	return node.Start(cfg, node.WithSigningKey(key))
}

// Publish spreads a block, and then its hash. It returns how many nodes listened to each.
func Publish(ctx context.Context, n *node.Node, block []byte) (full, light int, err error) {
	blocks, err := n.Topic(blocksTopic).Broadcast(ctx, block)
	if err != nil {
		return 0, 0, fmt.Errorf("the block: %w", err)
	}
	hash := sha256.Sum256(block)
	hashes, err := n.Topic(hashesTopic).Broadcast(ctx, hash[:])
	if err != nil {
		return 0, 0, fmt.Errorf("its hash: %w", err)
	}
	return blocks.Listeners, hashes.Listeners, nil
}

// Follow gives the hash of each block that is published from now on, until ctx ends.
func Follow(ctx context.Context, n *node.Node, topic string) (<-chan []byte, error) {
	messages, err := n.Subscribe(ctx, topic)
	if err != nil {
		return nil, err
	}
	hashes := make(chan []byte)
	go func() {
		defer close(hashes)
		for m := range messages {
			// The publishers rule holds for broadcasts. Anyone may send this node a message of its own.
			if m.Kind != node.Broadcast {
				continue
			}
			if m.Topic == blocksTopic {
				hash := sha256.Sum256(m.Data)
				m.Data = hash[:]
			}
			select {
			case hashes <- m.Data:
			case <-ctx.Done():
			}
		}
	}()
	return hashes, nil
}
