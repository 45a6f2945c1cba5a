package client

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

// The errors that a program may want to tell apart, always wrapped.
var (
	// ErrNoNode: no connection could be made, so nothing was sent. Most often nothing listens at the address.
	ErrNoNode = errors.New("no node is listening")
	// ErrNotANode: the reply is none that a daemon gives. Something else listens there, or a proxy has answered.
	ErrNotANode = errors.New("not as an enecuum-chord node")
	// ErrNotFound: the daemon has answered 404. The key is absent, or the service or the route unknown.
	ErrNotFound = errors.New("not found")
	// ErrOutcomeUnknown: a call may have run, or may yet.
	ErrOutcomeUnknown = errors.New("it is unknown whether the call has run")
	// ErrServiceFailed: a call has run, and its handler has failed.
	ErrServiceFailed = errors.New("the service failed")
	// ErrCorrupt: an export is complete, but for records whose values are lost.
	ErrCorrupt = errors.New("corrupt records")
)

// An Error is a failure that the daemon reports, with its Status, its Message and, for a call, its Outcome.
// For those fields, see [apitypes.Error].
type Error apitypes.Error

func (e *Error) Error() string { return e.Message }

// Is lets [errors.Is] find ErrNotFound, ErrServiceFailed and ErrOutcomeUnknown.
func (e *Error) Is(target error) bool {
	switch target {
	case ErrNotFound:
		return e.Status == http.StatusNotFound
	case ErrServiceFailed:
		return e.Outcome == apitypes.OutcomeFailed
	case ErrOutcomeUnknown:
		return e.Outcome == apitypes.OutcomeUnknown
	}
	return false
}

// failure returns the error of a reply that is not the one asked for: the daemon's own
// *Error if the body has one, and otherwise ErrNotANode.
func (c *Client) failure(status int, body []byte) error {
	reported := Error{Status: status}
	if json.Unmarshal(body, &reported) == nil && reported.Message != "" {
		return &reported
	}
	return c.notANode(status)
}

// notANode returns the error of a reply that no daemon would give.
func (c *Client) notANode(status int) error {
	return fmt.Errorf("%s answers (HTTP %d), but %w", c.addr, status, ErrNotANode)
}

// unreachable returns the error of a request that got no whole reply. It is ErrNoNode
// only if no connection was made, as the request may otherwise have arrived.
func (c *Client) unreachable(err error) error {
	if e, ok := errors.AsType[*net.OpError](err); ok && e.Op == "dial" {
		return fmt.Errorf("%w at %s (%w)", ErrNoNode, c.addr, e.Err)
	}
	return fmt.Errorf("no reply from the API at %s: %w", c.addr, err)
}
