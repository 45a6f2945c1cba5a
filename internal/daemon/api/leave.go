package api

import (
	"context"
	"net/http"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node"
)

// leaveTimeout bounds only the client's wait. The node keeps to its own timeouts.leave and
// store.handover, which may each be a day.
const leaveTimeout = 48 * time.Hour

func (s server) leave(w http.ResponseWriter, r *http.Request) error {
	// A caller that hangs up must not turn the leave into a crash.
	if err := s.node.Leave(context.WithoutCancel(r.Context())); err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, s.node.Self())
}

// Leave has the node leave its ring and stop, and returns which node that was.
func (c *Client) Leave(ctx context.Context) (node.Peer, error) {
	return fetch[node.Peer](ctx, c, http.MethodPost, "/v1/leave", leaveTimeout)
}
