package apitypes

// The API's own headers.
const (
	// ValueLengthHeader repeats Content-Length, which a proxy may drop, or set to what it has received.
	ValueLengthHeader = "Value-Length"
	// ServedByHeader has the address of the node that ran a call.
	ServedByHeader = "Served-By"
	// DissentersHeader lists the addresses of the nodes that a read of the cube has outvoted.
	DissentersHeader = "Dissenters"
)

// The content types of the replies that are not one JSON value.
const (
	ValueType       = "application/octet-stream"
	LinesType       = "application/x-ndjson"
	EventStreamType = "text/event-stream"
)

// An Error is a failure that the daemon reports. It is the body of the reply to a failed call to a service.
// Other routes have no outcome, and send a [PlainError], or their result with an "error" among its fields.
type Error struct {
	// Status is that of the HTTP reply.
	Status  int    `json:"-"`
	Message string `json:"error"`
	// Outcome is set for a call: "not_run", "failed" or "unknown".
	Outcome string `json:"outcome"`
}

func (e *Error) Error() string { return e.Message }

// The outcomes of a call that ends without its service's reply.
const (
	// OutcomeNotRun says that the call has not run and never will, so it is safe to repeat.
	OutcomeNotRun = "not_run"
	// OutcomeFailed says that the call has run, and its handler has returned an error or panicked.
	OutcomeFailed = "failed"
	// OutcomeUnknown says that the call may have run, or may yet.
	OutcomeUnknown = "unknown"
)

// A PlainError is the body of an [Error] that has no outcome.
type PlainError struct {
	Message string `json:"error"`
}

// Health is the reply of /healthz and /readyz, when all is well.
type Health struct {
	OK bool `json:"ok"`
}
