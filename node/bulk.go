package node

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/internal/network/bulk"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
)

// newBulk returns what carries large payloads. It needs the engine only later.
func (n *Node) newBulk() *bulk.Transport {
	return bulk.New(bulk.Options{
		Socket: n.socket, Keys: n.keyring,
		Drop: func(reason machine.Reason) { n.engine.Env.Drops.Add(reason) },
		Post: func(ctx context.Context, call func()) {
			_ = n.post(ctx, engine.Reply, engine.CallFunc(call)) // fails only once the node has stopped
		},
	})
}
