package daemon

import (
	"log/slog"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/caller"
)

// access chooses the rule by which the API's guard admits callers.
type access struct {
	guard api.Guard
	addr  netip.AddrPort // as bound; zero for an API that is off
	log   *slog.Logger
}

func (a *access) apply(token string) error {
	if token != "" {
		a.guard.RequireToken(token)
		return nil
	}
	a.guard.RequireCaller(caller.Check)
	return nil
}
