package api

import (
	"net/http"
	"net/url"
	"strings"
)

// This file is what any route needs that has a key in its path, and raw bytes as its value.

const (
	// anyKey ends the path of such a route, and stands for the whole rest of a request's.
	anyKey    = "KEY"
	valueType = "application/octet-stream"
	// smallValue is a reply that needs no room: the bound on connections bounds such replies.
	smallValue = 64 << 10
)

// liftKeys takes the key out of a path before mux sees it, since a ServeMux would redirect
// "a//b" and "a/../b" to other keys.
func liftKeys(routes []route, mux *http.ServeMux) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for _, route := range routes {
			if prefix, keyed := strings.CutSuffix(route.path, anyKey); keyed && strings.HasPrefix(r.URL.Path, prefix) {
				key := r.URL.Path[len(prefix):]
				r = r.WithContext(r.Context()) // a copy
				r.URL = &url.URL{Path: route.path, RawQuery: r.URL.RawQuery}
				r.SetPathValue(anyKey, key)
				break
			}
		}
		mux.ServeHTTP(w, r)
	})
}

// keyOf returns the key of a request to a route that ends in anyKey.
func keyOf(r *http.Request) []byte { return []byte(r.PathValue(anyKey)) }

// writeValue replies with raw bytes. A large value takes room for as long as its client reads.
// It cannot wait for that, as it is in memory already.
func (s server) writeValue(w http.ResponseWriter, value []byte) error {
	if size := int64(len(value)); size > smallValue {
		permit, admitted := s.payloads.replies.TryAcquire(size)
		if !admitted {
			return s.payloads.noRoom(w)
		}
		defer permit.Release()
	}
	w.Header().Set("Content-Type", valueType)
	writeMeasured(w, value)
	return nil
}
