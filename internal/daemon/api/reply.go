package api

import (
	"encoding/json"
	"net/http"
	"strconv"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

// A handler serves one route. It either writes a reply or returns an error, never both.
// It is HTTP's kind of handler, and neither the node's nor a service's.
type handler func(http.ResponseWriter, *http.Request) error

// ServeHTTP sets the headers that all the API's replies have, and turns the handler's error into a reply.
func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if err := h(w, r); err != nil {
		writeError(w, err)
	}
}

// writeJSON replies with body as one line of JSON. It fails only when body cannot be encoded, and has then written nothing.
func writeJSON[T any](w http.ResponseWriter, status int, body T) error {
	text, err := json.Marshal(body)
	if err != nil {
		return err
	}
	text = append(text, '\n')
	w.Header().Set("Content-Type", "application/json")
	// With its length, the caller knows that the reply is whole while lingering still holds the connection.
	w.Header().Set("Content-Length", strconv.Itoa(len(text)))
	renewWriteDeadline(w)
	w.WriteHeader(status)
	_, _ = w.Write(text) // on failure the caller has gone, and nobody is left to tell
	return nil
}

// writeMeasured replies with a body that the caller can tell from one that was cut short.
// Value-Length repeats Content-Length, which a proxy may drop, or set to what it has received.
func writeMeasured(w http.ResponseWriter, body []byte) {
	length := strconv.Itoa(len(body))
	w.Header().Set("Content-Length", length)
	w.Header().Set(apitypes.ValueLengthHeader, length)
	_, _ = (&pacedWriter{w: w}).Write(body) // on failure the caller has gone
}

// writeResult replies with result, unless there is a failure to return.
func writeResult[T any](w http.ResponseWriter, result T, failure error) error {
	if failure != nil {
		return failure
	}
	return writeJSON(w, http.StatusOK, result)
}

// writeOutcome replies with result, a struct, even after a failure, since part of the work may be done.
// A failure sets the status, and adds "error" to the fields.
func writeOutcome[T any](w http.ResponseWriter, result T, failure error) error {
	if failure == nil {
		return writeJSON(w, http.StatusOK, result)
	}
	text, err := json.Marshal(result)
	if err != nil {
		return err
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil {
		return err
	}
	fields["error"], _ = json.Marshal(failure.Error()) // a string always encodes
	return writeJSON(w, statusOf(failure), fields)
}
