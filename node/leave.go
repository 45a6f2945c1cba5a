package node

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/internal/engine"
)

// Leave unlinks the node from its ring, so that its neighbours need no timeout
// to mend it, and then stops it as Close does. It waits for the neighbours for
// at most the configured leave timeout; their silence is not an error.
//
// The node has always stopped when Leave returns. If ctx ends or Close is
// called before it has left, it stops at once, and the error is the context's
// or ErrClosed. Leaving a node that has left does nothing.
func (n *Node) Leave(ctx context.Context) error {
	_, err := call(ctx, n, engine.Control, func(finish func(struct{})) {
		n.engine.Chord.Leave(func() {
			n.hasLeft = true
			finish(struct{}{})
		})
	})
	if closing := n.Close(); n.hasLeft {
		return closing
	}
	return err
}
