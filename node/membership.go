package node

import (
	"context"
)

// WaitJoined returns once the node is a member of a ring, or a client that a
// member serves. If ctx ends first, the error says what keeps it from joining.
func (n *Node) WaitJoined(ctx context.Context) error { return n.driver.WaitJoined(ctx) }

// Leave unlinks the node from its ring, so that its neighbours need no timeout
// to mend it, hands its keys over, and then stops it as Close does. It waits for
// the neighbours for at most the configured leave timeout; their silence is not
// an error. Unless the keys are safe on nodes that stay within store.handover, the node
// leaves all the same, and the error is ErrNotHandedOver and names the nodes that it waited for.
// If no node stays, it keeps its keys, which is no error. A client has nothing to unlink.
//
// Meanwhile it waits for [Node.OnRangeChange] and for running handlers, and the node's own calls and
// messages still work. Past timeouts.handover, the error is ErrNotHandedOver too.
//
// The node has always stopped when Leave returns. If ctx ends or Close is
// called before it has left, it stops at once, and the error is the context's
// or ErrClosed. Leaving a node that has left returns the same result again.
func (n *Node) Leave(ctx context.Context) error { return n.driver.Leave(ctx) }
