package api

import (
	"errors"
	"net/http"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	exportType = "application/x-ndjson"
	// corruptTrailer names the corrupt records of an export that is otherwise whole.
	corruptTrailer = "Corrupt-Records"
	// maxBackups bounds the exports and imports under way, since each holds a batch of values.
	maxBackups = 4
)

func (s server) oneOfFewBackups(next handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if !s.backups.TryAcquire(1) {
			return errorf(http.StatusServiceUnavailable, "%d exports and imports are under way, which is the limit", maxBackups)
		}
		defer s.backups.Release(1)
		return next(w, r)
	}
}

func (s server) export(w http.ResponseWriter, r *http.Request) error {
	w.Header().Set("Content-Type", exportType)
	w.Header().Set("Trailer", corruptTrailer)
	out := &pacedWriter{w: w}
	switch err := s.node.Export(r.Context(), out); {
	case errors.Is(err, node.ErrCorrupt):
		w.Header().Set(corruptTrailer, strings.TrimPrefix(err.Error(), node.ErrCorrupt.Error()+": "))
	case err != nil && out.written == 0:
		w.Header().Del("Trailer")
		return err
	case err != nil:
		panic(http.ErrAbortHandler) // net/http's way to cut a reply, so that no client takes it for whole
	}
	return nil
}

func (s server) importRecords(w http.ResponseWriter, r *http.Request) error {
	result, err := s.node.Import(r.Context(), pacedReader{w: w, body: r.Body})
	return writeOutcome(w, result, s.storeFailure(err))
}
