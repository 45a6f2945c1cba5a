package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// writeTimeout is how long a client may take to read a reply. It is set for each reply, as a
// server's WriteTimeout would also count the work, and would end a stream.
const writeTimeout = time.Minute

// Error is a request's failure, with the status that it gets.
type Error = apitypes.Error

func errorf(status int, format string, args ...any) *Error {
	return &Error{Status: status, Message: fmt.Sprintf(format, args...)}
}

// handler either writes a reply or returns an error, never both.
type handler func(http.ResponseWriter, *http.Request) error

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if err := h(w, r); err != nil {
		writeError(w, err)
	}
}

// writeError replies with the status and the text of err and, if a call has failed, with its outcome.
func writeError(w http.ResponseWriter, err error) {
	status := statusOf(err)
	message := strings.ReplaceAll(err.Error(), context.DeadlineExceeded.Error(), "the time has run out")
	if e, ok := errors.AsType[*Error](err); ok && e.Outcome != "" {
		_ = writeJSON(w, status, Error{Message: message, Outcome: e.Outcome}) // strings always encode
		return
	}
	_ = writeJSON(w, status, apitypes.PlainError{Message: message}) // strings always encode
}

func statusOf(err error) int {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Status
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return http.StatusRequestEntityTooLarge
	}
	switch {
	case errors.Is(err, node.ErrNotFound), errors.Is(err, node.ErrNoService):
		return http.StatusNotFound
	case errors.Is(err, node.ErrGone):
		return http.StatusGone
	case errors.Is(err, node.ErrConflict), errors.Is(err, node.ErrOutdated):
		return http.StatusConflict
	case errors.Is(err, node.ErrNoQuorum), errors.Is(err, node.ErrNoStore), errors.Is(err, node.ErrNoHolder), errors.Is(err, store.ErrDiskless),
		errors.Is(err, node.ErrClusterTooSmall), errors.Is(err, node.ErrCubeMismatch), errors.Is(err, node.ErrCubeOff):
		return http.StatusServiceUnavailable
	case errors.Is(err, node.ErrFull):
		return http.StatusInsufficientStorage
	case errors.Is(err, node.ErrBadExport), errors.Is(err, node.ErrCorrupt):
		return http.StatusBadRequest
	case errors.Is(err, node.ErrIncomplete) && !errors.Is(err, node.ErrNotMember), errors.Is(err, node.ErrRefused),
		errors.Is(err, node.ErrNotHandedOver):
		return http.StatusBadGateway
	case errors.Is(err, node.ErrTooLarge):
		return http.StatusRequestEntityTooLarge
	case errors.Is(err, node.ErrNoAnswer), errors.Is(err, context.DeadlineExceeded):
		return http.StatusGatewayTimeout
	case errors.Is(err, node.ErrNotMember), errors.Is(err, node.ErrBusy),
		errors.Is(err, node.ErrClosed), errors.Is(err, context.Canceled):
		return http.StatusServiceUnavailable
	default:
		return http.StatusInternalServerError
	}
}

// writeJSON fails only when body cannot be encoded, and has then written nothing.
func writeJSON[T any](w http.ResponseWriter, status int, body T) error {
	text, err := json.Marshal(body)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Length", strconv.Itoa(len(text)+1))                      // so that it is whole before its handler returns
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTimeout)) // not every writer has one
	w.WriteHeader(status)
	_, _ = w.Write(append(text, '\n')) // on failure the caller has gone, and nobody is left to tell
	return nil
}

// writeMeasured replies with a body that the client can tell from one that was cut short.
// Value-Length repeats Content-Length, which a proxy may drop, or set to what it has received.
func writeMeasured(w http.ResponseWriter, body []byte) {
	length := strconv.Itoa(len(body))
	w.Header().Set("Content-Length", length)
	w.Header().Set("Value-Length", length)
	_, _ = (&pacedWriter{w: w}).Write(body) // on failure the caller has gone
}

// writeResult replies with result, unless there is a failure to return.
func writeResult[T any](w http.ResponseWriter, result T, failure error) error {
	if failure != nil {
		return failure
	}
	return writeJSON(w, http.StatusOK, result)
}

// writeOutcome replies with result, a struct. A failure sets the status and adds "error" to the
// fields, since it may have been a partial one.
func writeOutcome[T any](w http.ResponseWriter, result T, failure error) error {
	if failure == nil {
		return writeJSON(w, http.StatusOK, result)
	}
	var fields map[string]json.RawMessage
	text, err := json.Marshal(result)
	if err == nil {
		err = json.Unmarshal(text, &fields)
	}
	if err != nil {
		return err
	}
	fields["error"], _ = json.Marshal(failure.Error()) // a string always encodes
	return writeJSON(w, statusOf(failure), fields)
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
