package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	kvPath    = "/v1/kv/" + anyKey
	watchPath = "/v1/watch/" + anyKey
)

// storeFailure is explain for the routes of the store and the cube, where every timeout is a missing quorum.
func (s server) storeFailure(err error) error {
	if errors.Is(err, node.ErrNoAnswer) || errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%w: %w", node.ErrNoQuorum, err)
	}
	return s.explain(err)
}

// ParseTTL reads a key's lifetime.
func ParseTTL(text string) (time.Duration, error) {
	ttl, err := time.ParseDuration(text)
	if err != nil || ttl <= 0 {
		return 0, fmt.Errorf("%q is not a positive duration with a unit, such as 30s, 10m or 48h", text)
	}
	return ttl, nil
}

func ttlOf(r *http.Request) (time.Duration, error) {
	query, err := writeQuery(r, "ttl")
	switch {
	case !query.Has("ttl"):
		return 0, err
	case len(query["ttl"]) > 1:
		return 0, errorf(http.StatusBadRequest, "give ttl only once")
	}
	ttl, err := ParseTTL(query.Get("ttl"))
	if err != nil {
		return 0, errorf(http.StatusBadRequest, "bad ttl: %v", err)
	}
	return ttl, nil
}

// unconditional refuses a write that is meant to happen only if the key is in some state.
func unconditional(r *http.Request) error {
	for _, name := range []string{"If-Match", "If-None-Match", "If-Unmodified-Since"} {
		if len(r.Header.Values(name)) > 0 {
			return errorf(http.StatusBadRequest, "the store has no compare-and-set, so it cannot honour %s; nothing was written", name)
		}
	}
	return nil
}

func (s server) put(w http.ResponseWriter, r *http.Request) error {
	ttl, err := ttlOf(r)
	if err := cmp.Or(err, unconditional(r)); err != nil {
		return err
	}
	result, err := withPayload(s.payloads.ofValues(), w, r, func(value []byte) (node.PutResult, error) {
		return s.node.Put(r.Context(), keyOf(r), value, node.WithLifetime(ttl))
	})
	return writeResult(w, result, s.storeFailure(err))
}

// Put sets a key, for ever if ttl is 0.
func (c *Client) Put(ctx context.Context, key []byte, value Body, ttl time.Duration) (node.PutResult, error) {
	path := pathFor(kvPath, key)
	if ttl != 0 {
		path += "?ttl=" + url.QueryEscape(ttl.String())
	}
	return exchange[node.PutResult](ctx, c, http.MethodPut, path, value, sendTimeout)
}

func (s server) get(w http.ResponseWriter, r *http.Request) error {
	value, err := s.node.Get(r.Context(), keyOf(r))
	if err != nil {
		return s.storeFailure(err)
	}
	return s.writeValue(w, value)
}

// Get returns a key's value. If it is absent, the *Error has the status 404.
func (c *Client) Get(ctx context.Context, key []byte) ([]byte, error) {
	value, _, err := c.value(ctx, pathFor(kvPath, key))
	return value, err
}

func (s server) delete(w http.ResponseWriter, r *http.Request) error {
	_, err := writeQuery(r, "")
	if err := cmp.Or(err, unconditional(r)); err != nil {
		return err
	}
	result, err := s.node.Delete(r.Context(), keyOf(r))
	return writeResult(w, result, s.storeFailure(err))
}

// Delete makes a key absent.
func (c *Client) Delete(ctx context.Context, key []byte) (node.PutResult, error) {
	return fetch[node.PutResult](ctx, c, http.MethodDelete, pathFor(kvPath, key), sendTimeout)
}

func (s server) watch(w http.ResponseWriter, r *http.Request) error {
	return s.storeFailure(serveEvents(s, w, r, func(ctx context.Context) (<-chan node.KeyState, error) {
		return s.node.Watch(ctx, keyOf(r))
	}))
}

// Watch subscribes to a key's present state and its later ones.
func (c *Client) Watch(ctx context.Context, key []byte) (*Stream[node.KeyState], error) {
	return openStream[node.KeyState](ctx, c, pathFor(watchPath, key))
}
