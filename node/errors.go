package node

import (
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/rpc"
)

// The further errors of calls that carry a payload, always wrapped.
var (
	// ErrTooLarge: the request is over a limit of this node, or of its receiver.
	ErrTooLarge = errors.New("too large")
	// ErrRefused: the receiver is alive, but does not serve such a request.
	ErrRefused = errors.New("refused")
	// ErrIncomplete: some of the receivers were not reached. The result says more.
	ErrIncomplete = errors.New("not every receiver was reached")
)

// exported turns the failure of a call to another node into an error that a
// caller can test for, and keeps its text as the cause.
func exported(err error) error {
	var kind error
	switch status := rpc.StatusOf(err, rpc.OK); {
	case status == rpc.TooLarge:
		kind = ErrTooLarge
	case status == rpc.Busy:
		kind = ErrBusy
	case rpc.Passing(err):
		kind = ErrNoAnswer
	case status != rpc.OK, errors.Is(err, rpc.ErrBasic):
		kind = ErrRefused
	}
	if kind == nil || errors.Is(err, kind) {
		return err
	}
	return fmt.Errorf("%w: %w", kind, err)
}
