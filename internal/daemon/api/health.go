package api

import (
	"net/http"
	"slices"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// healthz does not ask the node, so that a busy one is not restarted for being slow.
func (server) healthz(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, http.StatusOK, apitypes.Health{OK: true})
}

func (s server) readyz(w http.ResponseWriter, r *http.Request) error {
	reason := s.whyUnready()
	if reason == nil {
		return writeJSON(w, http.StatusOK, apitypes.Health{OK: true})
	}
	// The route is public, and a reason may name seeds and files.
	if s.guard.isRemoteStranger(r) {
		return errorf(http.StatusServiceUnavailable, "the node is not ready; send the API token to be told why")
	}
	return reason
}

// whyUnready returns why the node is not ready. That is nil for a client that a member serves, and for
// a member whose part of the store is in order.
func (s server) whyUnready() error {
	status := s.node.Status()
	switch status.State {
	case node.Client:
		return nil
	case node.Member:
		return whyStoreUnready(status.Store)
	default:
		return s.explain(node.ErrNotMember)
	}
}

// whyStoreUnready returns the gravest fault in a member's part of the store, or nil.
func whyStoreUnready(store node.StoreStatus) error {
	switch {
	case store.Error != "":
		return errorf(http.StatusServiceUnavailable, "the node's disk is unfit to hold copies: %s", store.Error)
	case store.Migrating:
		return errorf(http.StatusServiceUnavailable, "the store of an older release has yet to migrate, and waits for %s",
			awaited(store.Led, "all its nodes"))
	case slices.ContainsFunc(store.Led, lacksMajority):
		return errorf(http.StatusServiceUnavailable, "keys that the node leads lack a majority of their holders, and wait for %s",
			awaited(store.Led, "holders that no live node knows of"))
	case !store.CaughtUp:
		return errorf(http.StatusServiceUnavailable, "the node has yet to get its copies of the store")
	}
	return nil
}

func lacksMajority(h node.Holding) bool { return !h.Majority }

// awaited names each node that some range waits for, once. With none to name, it returns fallback.
func awaited(ranges []node.Holding, fallback string) string {
	var addrs []string
	for _, h := range ranges {
		for _, missing := range h.WaitsFor {
			addrs = append(addrs, missing.Addr.String())
		}
	}
	if len(addrs) == 0 {
		return fallback
	}
	slices.Sort(addrs)
	return strings.Join(slices.Compact(addrs), ", ")
}
