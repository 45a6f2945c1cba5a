package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir/apitoken"
)

// A node's QUIC connections build up for as long as it meets new peers, so their
// goroutines are no sign of a leak. They are held to their own bound, and the rest must be flat.
const (
	// otherGoroutines is a metric that the soak makes up: the goroutines that serve no QUIC connection.
	otherGoroutines = "other_goroutines"
	// A connection has this many goroutines, if the node has dialled it and if it has accepted it.
	perDialled  = 3
	perAccepted = 4
	// Exactly one of them has keepFrame on its stack. If the node has dialled, that one has dialFrame too.
	keepFrame = "bulk.(*Transport).keep+"
	dialFrame = "bulk.(*Transport).dial+"
)

// addOtherGoroutines adds the metric otherGoroutines to a node's page of metrics.
func (u *usage) addOtherGoroutines(ctx context.Context, p *fleet.Process, page *strings.Builder) error {
	profile, err := u.fetchGoroutines(ctx, p.API().String())
	if err != nil {
		return err
	}
	others, err := countOthers(profile, u.peers)
	if err != nil {
		return err
	}
	fmt.Fprintf(page, "\n%s %d\n", otherGoroutines, others)
	return nil
}

// fetchGoroutines returns a node's goroutine profile, as text.
func (u *usage) fetchGoroutines(ctx context.Context, api string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+api+"/debug/pprof/goroutine?debug=1", nil)
	if err != nil {
		return "", err
	}
	// Where the system cannot name a caller, the daemon has made a token.
	if token, _, ok := apitoken.Find(api); ok {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := u.profiler.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	profile, err := io.ReadAll(response.Body)
	return string(profile), err
}

// countOthers returns the goroutines in a profile, less those of open connections.
// It fails if there are more connections than one each way with each peer.
func countOthers(profile string, peers int) (int, error) {
	var total int
	heading, stacks, _ := strings.Cut(profile, "\n")
	if _, err := fmt.Sscanf(heading, "goroutine profile: total %d", &total); err != nil {
		return 0, fmt.Errorf("not a goroutine profile: %q", heading)
	}
	var dialled, accepted int
	for stack := range strings.SplitSeq(stacks, "\n\n") {
		if !strings.Contains(stack, keepFrame) {
			continue
		}
		var count int
		if _, err := fmt.Sscanf(stack, "%d @", &count); err != nil {
			return 0, fmt.Errorf("a stack has no count: %w", err)
		}
		if strings.Contains(stack, dialFrame) {
			dialled += count
		} else {
			accepted += count
		}
	}
	if dialled > peers || accepted > peers {
		return 0, fmt.Errorf("%d dialled and %d accepted connections, with %d peers", dialled, accepted, peers)
	}
	return total - perDialled*dialled - perAccepted*accepted, nil
}
