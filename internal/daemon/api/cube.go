package api

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	cubePath       = "/v1/cube/" + anyKey
	cubeStatusPath = "/v1/cube-status"
)

func (s server) cubePut(w http.ResponseWriter, r *http.Request) error {
	result, err := withPayload(s.payloads, w, r, func(value []byte) (node.CubeResult, error) {
		return s.node.CubePut(r.Context(), keyOf(r), value)
	})
	return writeResult(w, result, s.storeFailure(err))
}

// cubeGet replies with a record's value. A header names the members that were outvoted, also when the key is absent.
func (s server) cubeGet(w http.ResponseWriter, r *http.Request) error {
	value, result, err := s.node.CubeGet(r.Context(), keyOf(r))
	if err != nil && !errors.Is(err, node.ErrNotFound) {
		return s.storeFailure(err)
	}
	if len(result.Dissenters) > 0 {
		addrs := make([]string, len(result.Dissenters))
		for i, p := range result.Dissenters {
			addrs[i] = p.Addr.String()
		}
		w.Header().Set(apitypes.DissentersHeader, strings.Join(addrs, ", "))
	}
	if err != nil {
		return err
	}
	return s.writeValue(w, value)
}

func (s server) cubeStatus(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), walkTimeout)
	defer cancel()
	status, err := s.node.CubeStatus(ctx)
	return writeResult(w, status, s.explain(err))
}
