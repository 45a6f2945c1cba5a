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
	otherGoroutines = "other_goroutines"
	// These are the goroutines of a connection, of which exactly one is in keepFrame.
	perDialled, perAccepted = 3, 4
	keepFrame, dialFrame    = "bulk.(*Transport).keep+", "bulk.(*Transport).dial+"
)

// addOtherGoroutines adds them to a page of metrics.
func (u *usage) addOtherGoroutines(ctx context.Context, p *fleet.Process, page *strings.Builder) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+p.API().String()+"/debug/pprof/goroutine?debug=1", nil)
	if err != nil {
		return err
	}
	// Where the system cannot name a caller, the daemon has made a token.
	if token, _, ok := apitoken.Find(p.API().String()); ok {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	profile, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	others, err := countOthers(string(profile), u.peers)
	fmt.Fprintf(page, "\n%s %d\n", otherGoroutines, others)
	return err
}

// countOthers returns the goroutines in a profile, less those of open connections. There may be one each way with each peer.
func countOthers(profile string, peers int) (others int, err error) {
	heading, stacks, _ := strings.Cut(profile, "\n")
	if _, err := fmt.Sscanf(heading, "goroutine profile: total %d", &others); err != nil {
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
	if max(dialled, accepted) > peers {
		return 0, fmt.Errorf("%d dialled and %d accepted connections, with %d peers", dialled, accepted, peers)
	}
	return others - perDialled*dialled - perAccepted*accepted, nil
}
