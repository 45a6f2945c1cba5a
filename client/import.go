package client

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
)

// ErrOutdated says that an import is complete, but for records that lost to later writes.
var ErrOutdated = errors.New("outdated records")

// An ImportOption says what Import does where the ring has a later write. Give at most one.
type ImportOption string

const (
	// Overwrite writes the export's values anew, and deletes the keys that it has as deleted.
	Overwrite ImportOption = "overwrite"
	// KeepNewer leaves the later writes in force, and takes that for success.
	KeepNewer ImportOption = "keep_newer"
)

// Import writes an export to the ring. With no option, later writes stay in force, and the error
// is then ErrOutdated. With that or any other *Error, the result says what was done.
func (c *Client) Import(ctx context.Context, export io.Reader, options ...ImportOption) (ImportResult, error) {
	query := url.Values{}
	for _, option := range options {
		query.Set(string(option), "true")
	}
	result, err := exchange[ImportResult](ctx, c, http.MethodPost, "/v1/import?"+query.Encode(), export, importTime)
	if failure, ok := errors.AsType[*Error](err); ok && failure.Status == http.StatusConflict {
		return result, outdatedError{failure}
	}
	return result, err
}

// An outdatedError is the daemon's *Error, and also ErrOutdated.
type outdatedError struct{ failure *Error }

func (e outdatedError) Error() string { return e.failure.Message }

func (e outdatedError) Unwrap() []error { return []error{e.failure, ErrOutdated} }
