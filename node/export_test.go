package node

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// AwaitKeysHandedOver returns a channel that is closed once a leaving node's keys are safe, or it has stopped.
// Leave does not show that moment, so this has the store make the same checks again. They
// begin later than those of the leave, and so take at least as long to confirm the keys.
func (n *Node) AwaitKeysHandedOver() <-chan struct{} {
	handedOver := make(chan struct{})
	go func() {
		defer close(handedOver)
		_, _ = driver.Call(context.Background(), n.driver, handler.User, func(done func(struct{}, error)) {
			n.services.Store.HandOver(func(err error) { done(struct{}{}, err) })
		})
	}()
	return handedOver
}
