package api

import (
	"context"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	kvPath    = "/v1/kv/" + anyKey
	watchPath = "/v1/watch/" + anyKey
)

func (s server) put(w http.ResponseWriter, r *http.Request) error {
	query, err := checkRequest(r, once("ttl"))
	if err != nil {
		return err
	}
	ttl, err := durationIn(query, "ttl")
	if err != nil {
		return err
	}
	result, err := withPayload(s.payloads.ofValues(), w, r, func(value []byte) (node.PutResult, error) {
		return s.node.Put(r.Context(), keyOf(r), value, node.WithLifetime(ttl))
	})
	return writeResult(w, result, s.storeFailure(err))
}

func (s server) get(w http.ResponseWriter, r *http.Request) error {
	value, err := s.node.Get(r.Context(), keyOf(r))
	if err != nil {
		return s.storeFailure(err)
	}
	return s.writeValue(w, value)
}

func (s server) delete(w http.ResponseWriter, r *http.Request) error {
	result, err := s.node.Delete(r.Context(), keyOf(r))
	return writeResult(w, result, s.storeFailure(err))
}

func (s server) watch(w http.ResponseWriter, r *http.Request) error {
	err := serveEvents(s, w, r, func(ctx context.Context) (<-chan node.KeyState, error) {
		return s.node.Watch(ctx, keyOf(r))
	})
	return s.storeFailure(err)
}
