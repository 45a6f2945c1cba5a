package api

import (
	"context"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/node"
)

// ranges streams the changes of the node's range. The stream ends after the change that is Leaving.
// With handover=true it stays open until the caller closes it, and the node's leave waits for that.
func (s server) ranges(w http.ResponseWriter, r *http.Request) error {
	query, err := checkRequest(r, once("handover"))
	if err != nil {
		return err
	}
	handover, err := flagIn(query, "handover")
	if err != nil {
		return err
	}
	return serveEvents(s, w, r, func(ctx context.Context) (<-chan node.RangeChange, error) {
		return s.rangeChanges(ctx, handover), nil
	})
}

// rangeChanges returns the node's changes as a channel, which is closed after the last.
// With handover, the last one holds up the node's leave until ctx ends.
func (s server) rangeChanges(ctx context.Context, handover bool) <-chan node.RangeChange {
	changes := make(chan node.RangeChange)
	done := s.node.OnRangeChange(ctx, func(ctx context.Context, change node.RangeChange) {
		select {
		case changes <- change:
		case <-ctx.Done(): // the stream has ended
		}
		if change.Leaving && handover {
			<-ctx.Done()
		}
	})
	go func() {
		<-done
		close(changes)
	}()
	return changes
}
