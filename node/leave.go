package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
)

// departure is the node's one leave, however many callers ask for it.
type departure struct {
	begun bool // belongs to the handler
	// ended is closed once the node has left, and err is set before that.
	ended chan struct{}
	err   error
}

// Leave unlinks the node from its ring, so that its neighbours need no timeout
// to mend it, hands its keys over, and then stops it as Close does. It waits for
// the neighbours for at most the configured leave timeout; their silence is not
// an error. If keys remain after store.handover, or their next holder is full,
// the node leaves all the same and the error is ErrNotHandedOver. The last node
// of a ring keeps its keys, which is no error.
//
// The node has always stopped when Leave returns. If ctx ends or Close is
// called before it has left, it stops at once, and the error is the context's
// or ErrClosed. Leaving a node that has left returns the same result again.
func (n *Node) Leave(ctx context.Context) error {
	d := &n.departure
	_, err := await(ctx, n, engine.Control, engine.CallFunc(func() {
		if !d.begun {
			d.begun = true
			n.engine.Leave(func(err error) {
				d.err = n.handedOver(err)
				close(d.ended)
			})
		}
	}), d.ended)
	closing := n.Close()
	select {
	case <-d.ended:
		return errors.Join(d.err, closing)
	default:
		return err
	}
}

// handedOver logs how a handover has ended, and returns the caller's error.
func (n *Node) handedOver(err error) error {
	switch last := errors.Is(err, store.ErrNobodyLeft); {
	case err == nil:
	case last && n.cfg.DataDir != "":
		n.log.Info("no other node is left, so this node's keys stay in its data directory", "data_dir", n.cfg.DataDir)
	case last:
		n.log.Warn("no other node is left, and this node has no data_dir, so its keys end with it")
	default:
		n.log.Warn("the node has left without handing all its keys over", "reason", err)
		return fmt.Errorf("%w: %w", ErrNotHandedOver, err)
	}
	return nil
}
