package api

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

// This file has what the routes of the store and the cube share: a key in the path, and raw bytes as the value.

const (
	// anyKey ends the path of such a route, and stands for the whole rest of a request's.
	anyKey = "KEY"
	// smallValue is the largest reply that needs no room: the bound on connections bounds such replies.
	smallValue = 64 << 10
)

// liftKeys takes the key out of a path before mux sees it, since a ServeMux would redirect
// "a//b" and "a/../b" to other keys. The mux gets the route's own path, which ends in anyKey.
func liftKeys(routes []route, mux *http.ServeMux) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mux.ServeHTTP(w, withKeyLifted(r, routes))
	})
}

// withKeyLifted returns a copy of r whose key is a path value, or r itself if its route takes no key.
func withKeyLifted(r *http.Request, routes []route) *http.Request {
	for _, route := range routes {
		prefix, takesKey := strings.CutSuffix(route.path, anyKey)
		key, matches := strings.CutPrefix(r.URL.Path, prefix)
		if takesKey && matches {
			lifted := r.WithContext(r.Context()) // a copy
			lifted.URL = &url.URL{Path: route.path, RawQuery: r.URL.RawQuery}
			lifted.SetPathValue(anyKey, key)
			return lifted
		}
	}
	return r
}

// keyOf returns the key of a request to a route that ends in anyKey.
func keyOf(r *http.Request) []byte { return []byte(r.PathValue(anyKey)) }

// writeValue replies with raw bytes. A large value takes room, a share of the bound on the replies' memory,
// for as long as its caller reads. It cannot wait for that, as it is in memory already. So without room
// it is dropped: that is the only error, and it sets Retry-After.
func (s server) writeValue(w http.ResponseWriter, value []byte) error {
	if size := int64(len(value)); size > smallValue {
		permit, admitted := s.payloads.replies.TryAcquire(size)
		if !admitted {
			return s.payloads.refuseForRoom(w)
		}
		defer permit.Release()
	}
	w.Header().Set("Content-Type", apitypes.ValueType)
	writeMeasured(w, value)
	return nil
}
