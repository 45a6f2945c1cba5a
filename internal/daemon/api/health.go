package api

import (
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/node"
)

type health struct {
	OK bool `json:"ok"`
}

// healthz does not ask the node, so that a busy one is not restarted for being slow.
func (server) healthz(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, http.StatusOK, health{OK: true})
}

func (s server) readyz(w http.ResponseWriter, _ *http.Request) error {
	if s.node.Status().State != node.Member {
		return s.explain(node.ErrNotMember)
	}
	return writeJSON(w, http.StatusOK, health{OK: true})
}
