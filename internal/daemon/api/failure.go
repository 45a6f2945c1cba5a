package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// This file turns an error into a reply's status and text.

// Error is a request's failure, with the status that it gets.
type Error = apitypes.Error

func errorf(status int, format string, args ...any) *Error {
	return &Error{Status: status, Message: fmt.Sprintf(format, args...)}
}

// writeError replies with the status and the text of err and, if a call has failed, with its outcome.
func writeError(w http.ResponseWriter, err error) {
	status := statusOf(err)
	// Go's own words for a timeout mean nothing to a caller over HTTP.
	message := strings.ReplaceAll(err.Error(), context.DeadlineExceeded.Error(), "the time has run out")
	if e, ok := errors.AsType[*Error](err); ok && e.Outcome != "" {
		_ = writeJSON(w, status, Error{Message: message, Outcome: e.Outcome}) // strings always encode
		return
	}
	_ = writeJSON(w, status, apitypes.PlainError{Message: message}) // strings always encode
}

// statusOf returns the HTTP status of an error. One error may wrap several of the node's, so the
// order matters: a missing quorum, for one, is a 503 although its cause is a timeout.
func statusOf(err error) int {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Status
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return http.StatusRequestEntityTooLarge
	}
	// If a message missed its receivers because this node is in no ring, they are not to blame.
	missedReceivers := errors.Is(err, node.ErrIncomplete) && !errors.Is(err, node.ErrNotMember)
	switch {
	case isAny(err, node.ErrNotFound, node.ErrNoService):
		return http.StatusNotFound
	case errors.Is(err, node.ErrGone):
		return http.StatusGone
	case isAny(err, node.ErrConflict, node.ErrOutdated):
		return http.StatusConflict
	case isAny(err, node.ErrNoQuorum, node.ErrNoStore, node.ErrNoHolder, store.ErrDiskless):
		return http.StatusServiceUnavailable
	case isAny(err, node.ErrClusterTooSmall, node.ErrCubeMismatch, node.ErrCubeOff):
		return http.StatusServiceUnavailable
	case errors.Is(err, node.ErrFull):
		return http.StatusInsufficientStorage
	case isAny(err, node.ErrBadExport, node.ErrCorrupt):
		return http.StatusBadRequest
	case missedReceivers, isAny(err, node.ErrRefused, node.ErrNotHandedOver):
		return http.StatusBadGateway
	case errors.Is(err, node.ErrTooLarge):
		return http.StatusRequestEntityTooLarge
	case isAny(err, node.ErrNoAnswer, context.DeadlineExceeded):
		return http.StatusGatewayTimeout
	case isAny(err, node.ErrNotMember, node.ErrBusy, node.ErrClosed, context.Canceled):
		return http.StatusServiceUnavailable
	default:
		return http.StatusInternalServerError
	}
}

// isAny reports whether err is, or wraps, one of targets.
func isAny(err error, targets ...error) bool {
	return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
}

// explain adds to ErrNotMember the node's own account of why it has not joined.
func (s server) explain(err error) error {
	if !errors.Is(err, node.ErrNotMember) {
		return err
	}
	if problem := s.node.Status().Problem; problem != "" {
		return fmt.Errorf("%w: %s", err, problem)
	}
	return err
}

// storeFailure is explain for the routes of the store and the cube. It also wraps every timeout in
// ErrNoQuorum, whatever was slow, so that its status is 503 and not 504.
func (s server) storeFailure(err error) error {
	if isAny(err, node.ErrNoAnswer, context.DeadlineExceeded) {
		return fmt.Errorf("%w: %w", node.ErrNoQuorum, err)
	}
	return s.explain(err)
}

// Overloaded answers a connection that the server has no room for.
func Overloaded() http.Handler {
	return lingering(handler(func(w http.ResponseWriter, _ *http.Request) error {
		w.Header().Set("Connection", "close")
		w.Header().Set("Retry-After", retryAfter)
		return errorf(http.StatusServiceUnavailable, "the API has too many connections; try again later")
	}))
}
