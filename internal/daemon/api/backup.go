package api

import (
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	// corruptTrailer names the corrupt records of an export that is otherwise whole.
	corruptTrailer = "Corrupt-Records"
	// maxBackups bounds the exports, backups, listings and imports under way, since each holds a batch of values.
	maxBackups = 4
)

// oneOfFewBackups has next take one of the maxBackups places, and refuses a request that finds none.
func (s server) oneOfFewBackups(next handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if !s.backups.TryAcquire(1) {
			return errorf(http.StatusServiceUnavailable,
				"%d exports, backups, listings and imports are under way, which is the limit", maxBackups)
		}
		defer s.backups.Release(1)
		return next(w, r)
	}
}

func (s server) export(w http.ResponseWriter, r *http.Request) error {
	return writeLines(w, func(out io.Writer) error { return s.node.Export(r.Context(), out) })
}

func (s server) backup(w http.ResponseWriter, r *http.Request) error {
	err := writeLines(w, func(out io.Writer) error { return s.node.Backup(r.Context(), out) })
	return s.storeFailure(err)
}

// writeLines replies with the JSON lines that write gives, as they come. It returns write's error only
// if nothing has been sent. After that it breaks the connection off, by a panic that net/http recovers.
func writeLines(w http.ResponseWriter, write func(io.Writer) error) error {
	w.Header().Set("Content-Type", apitypes.LinesType)
	w.Header().Set("Trailer", corruptTrailer)
	out := &pacedWriter{w: w}
	switch err := write(out); {
	case errors.Is(err, node.ErrCorrupt):
		// All the lines are written, so the reply stays a 200.
		w.Header().Set(corruptTrailer, strings.TrimPrefix(err.Error(), node.ErrCorrupt.Error()+": "))
	case err != nil && out.written == 0:
		// Nothing is sent yet, so the error can have its own status.
		w.Header().Del("Trailer")
		return err
	case err != nil:
		panic(http.ErrAbortHandler) // net/http's way to cut a reply, so that no caller takes it for whole
	}
	return nil
}

func (s server) importRecords(w http.ResponseWriter, r *http.Request) error {
	options, err := importOptions(r)
	if err != nil {
		return writeOutcome(w, node.ImportResult{}, err)
	}
	result, err := s.node.Import(r.Context(), pacedReader{w: w, body: r.Body}, options...)
	return writeOutcome(w, result, s.storeFailure(err))
}

// importOptions checks an import's request, and returns the option that it asks for, if any.
func importOptions(r *http.Request) ([]node.ImportOption, error) {
	query, err := checkRequest(r, once("overwrite"), once("keep_newer"))
	if err != nil {
		return nil, err
	}
	overwrite, err := flagIn(query, "overwrite")
	if err != nil {
		return nil, err
	}
	keepNewer, err := flagIn(query, "keep_newer")
	if err != nil {
		return nil, err
	}
	switch {
	case overwrite && keepNewer:
		return nil, errorf(http.StatusBadRequest, "give overwrite or keep_newer, not both")
	case overwrite:
		return []node.ImportOption{node.Overwrite}, nil
	case keepNewer:
		return []node.ImportOption{node.KeepNewer}, nil
	}
	return nil, nil
}
