package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The further errors of calls to a service, always wrapped.
var (
	// ErrOutcomeUnknown: the Handler may have run, or may yet. It comes with its cause, such as the context's error.
	ErrOutcomeUnknown = calls.ErrUnknown
	// ErrNoService: the node that the call is for has no Handler of that name.
	ErrNoService = calls.ErrNoService
	// ErrGone: the node that CallPeer names is not a member of the ring.
	ErrGone = calls.ErrGone
)

// A ServiceError says that a [Handler] has run, and has returned an error or panicked.
type ServiceError struct {
	// From is the node that ran it.
	From Peer
	// Message is the error's text, cut to 512 bytes.
	Message string
}

func (e *ServiceError) Error() string {
	return fmt.Sprintf("the service at %s failed: %s", e.From.Addr, e.Message)
}

// A Request is a call as its [Handler] sees it.
type Request struct {
	// Service is the name that was called.
	Service string
	// From is the node that called, by its own word.
	From Peer
	// Key is nil unless the call was made with [Node.Call].
	Key []byte
	// ID is the key's id, or the one that was called: this node's own for [Node.CallPeer].
	ID ring.ID
	// Data is the Handler's own, to keep or change.
	Data []byte
}

// A Handler is the application's function for the calls of one service. It is not the protocol's
// single-threaded handler, which is package node/handler.
//
// It serves one call, on a goroutine of its own. Its context ends when the caller's does,
// or the node stops. The caller gets an error, or a panic, as a [*ServiceError], unless the error
// wraps ErrOutcomeUnknown. The reply is copied when the Handler returns.
type Handler func(ctx context.Context, r Request) (reply []byte, err error)

// forDriver returns h in the driver's form, and nil for nil.
func (h Handler) forDriver() driver.ServeFunc {
	if h == nil {
		return nil
	}
	return func(ctx context.Context, r calls.Request) ([]byte, error) {
		request := Request{Service: r.Service, From: peerAt(r.From), ID: r.Target.ID, Data: r.Data}
		if r.Target.Kind == calls.ToKey {
			request.Key = ownCopy(r.Target.Key)
		}
		return h(ctx, request)
	}
}

// WithHandler is [Node.Handle] from the start, so that no call comes before it.
func WithHandler(name string, h Handler) Option {
	return func(n *Node) { n.options.NamedCalls[name] = h.forDriver() }
}

// Handle has h serve the calls of a service from now on; nil removes the service. A name is up to 64
// letters, digits, dots, hyphens and underscores. Up to 1,024 Handlers of a service run at once, and
// further calls get ErrBusy.
func (n *Node) Handle(name string, h Handler) error {
	if err := config.CheckServiceName(name); err != nil {
		return err
	}
	n.driver.SetServeFunc(name, h.forDriver())
	return nil
}

// A Reply is what a [Handler] has returned.
type Reply struct {
	// From is the node that ran the call.
	From Peer
	// Data is the caller's own.
	Data []byte
}

// Call has the owner of a key, which may be this node, run the [Handler] of the named service, and returns
// its reply. A key is up to 512 bytes. The call runs at most once, on a node that owns the key as it begins.
//
// With a [*ServiceError] it has run, and with ErrOutcomeUnknown it may have. After any other error it has
// not and never will, so it is safe to repeat. It may take until ctx ends, but at most ten minutes, or, if ctx
// has no deadline, for the configured send timeout and the time to transfer data. Then the error wraps
// [context.DeadlineExceeded].
func (n *Node) Call(ctx context.Context, name string, key, data []byte) (Reply, error) {
	if len(key) > calls.MaxKey {
		return Reply{}, fmt.Errorf("%w: the key is %d bytes, and the limit is %d; call its id", ErrTooLarge, len(key), calls.MaxKey)
	}
	return n.call(ctx, name, calls.KeyTarget(bytes.Clone(key)), data)
}

// CallID is Call for a position on the ring.
func (n *Node) CallID(ctx context.Context, name string, id ring.ID, data []byte) (Reply, error) {
	return n.call(ctx, name, calls.Target{Kind: calls.ToID, ID: id}, data)
}

// CallPeer is Call for one member, given by its id or its address, and never goes to another.
// A node that is leaving serves its neighbours' calls until its [Node.OnRangeChange] has returned.
func (n *Node) CallPeer(ctx context.Context, name string, peer Peer, data []byte) (Reply, error) {
	if peer.ID == (ring.ID{}) {
		peer.ID = wire.NewAddr(peer.Addr).ID
	}
	return n.call(ctx, name, calls.Target{Kind: calls.ToPeer, ID: peer.ID}, data)
}

// call makes a call to any kind of target. Its error tells whether the call has run.
func (n *Node) call(ctx context.Context, name string, target calls.Target, data []byte) (Reply, error) {
	if err := config.CheckServiceName(name); err != nil {
		return Reply{}, fmt.Errorf("%w: %w", ErrNoService, err)
	}
	reply, err := n.driver.CallService(ctx, name, target, data)
	if failure, ok := errors.AsType[*calls.Failure](err); ok {
		return Reply{}, &ServiceError{From: peerAt(reply.From), Message: failure.Text}
	}
	switch {
	case errors.Is(err, ErrOutcomeUnknown):
		// publicError might add ErrBusy or its like, which would say that the call is safe to repeat.
		return Reply{}, err
	case errors.Is(err, calls.ErrUnavailable):
		// Only the text is kept. If the caller is itself a Handler, and returned an error that wraps
		// ErrUnavailable, its own caller would be told that it had not run.
		return Reply{}, fmt.Errorf("%w: %s", ErrRefused, err.Error())
	case err != nil:
		return Reply{}, publicError(err)
	}
	return Reply{From: peerAt(reply.From), Data: reply.Data}, nil
}
