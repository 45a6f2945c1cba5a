package testnet

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// The pause between looks at a ring that is healing and at one that is whole, and the extra for each node.
	healingPoll = 200 * time.Millisecond
	calmPoll    = 500 * time.Millisecond
	pollPerNode = 10 * time.Millisecond

	// A ring that stays wrong is described after firstComplaint, then at gaps that double up to maxComplaintGap.
	// With the default timeouts, a ring heals from one loss in less than firstComplaint.
	firstComplaint  = 8 * time.Second
	maxComplaintGap = time.Minute
	faultsShown     = 4
)

// watch reports what happens to the ring, until ctx ends.
func watch(ctx context.Context, r *roster) {
	var story narrator
	for {
		s := r.snapshot()
		s.poll(ctx)
		result := s.judge(s.explore(ctx))
		if ctx.Err() != nil {
			return
		}

		r.mu.Lock()
		r.refresh()
		// A ring that was whole before the latest event proves nothing.
		if r.events == s.events || len(result.faults) > 0 {
			for _, line := range story.tell(time.Now(), s, result) {
				fmt.Fprintln(r.options.Progress, line)
			}
			if len(result.faults) == 0 {
				r.guests = result.guests
			}
		}
		r.mu.Unlock()

		pause := calmPoll
		if len(result.faults) > 0 {
			pause = healingPoll
		}
		select {
		case <-ctx.Done():
			return
		case <-r.changed:
		case <-time.After(pause + time.Duration(len(s.nodes))*pollPerNode):
		}
	}
}

// A narrator turns verdicts into lines. It follows every event with either
// "healed" or what is wrong, and passes over a brief fault that no event explains.
type narrator struct {
	// These are as last told.
	events       int
	guestClients bool

	brokenAt    time.Time // zero while the ring is whole
	complainAt  time.Time
	gap         time.Duration
	owesVerdict bool
}

func (n *narrator) tell(now time.Time, s *snapshot, result verdict) []string {
	if s.events != n.events {
		n.events, n.owesVerdict = s.events, true
		n.broke(s.eventAt)
	}
	if len(result.faults) == 0 {
		return n.whole(now, s, result)
	}
	if n.brokenAt.IsZero() {
		n.broke(now)
	}
	if now.Before(n.complainAt) {
		return nil
	}
	n.gap = min(2*n.gap, maxComplaintGap)
	n.complainAt, n.owesVerdict = now.Add(n.gap), true

	lines := []string{fmt.Sprintf("The ring is not whole after %.0fs:", now.Sub(n.brokenAt).Seconds())}
	for _, fault := range result.faults[:min(len(result.faults), faultsShown)] {
		lines = append(lines, "  "+fault)
	}
	if more := len(result.faults) - faultsShown; more > 0 {
		lines = append(lines, fmt.Sprintf("  and %d more", more))
	}
	return lines
}

// broke starts the clock again. A complaint that is due stays so, or a stream of events could put it off for ever.
func (n *narrator) broke(at time.Time) {
	n.gap = firstComplaint
	if due := at.Add(n.gap); n.brokenAt.IsZero() || due.Before(n.complainAt) {
		n.complainAt = due
	}
	n.brokenAt = at
}

func (n *narrator) whole(now time.Time, s *snapshot, result verdict) []string {
	lines := guestChanges(s, result)
	switch {
	case n.owesVerdict || len(lines) > 0 && !n.brokenAt.IsZero():
		lines = append(lines, fmt.Sprintf("The ring has healed after %.1fs, with %s.", now.Sub(n.brokenAt).Seconds(), census(s, result)))
	case len(lines) > 0:
		lines = append(lines, fmt.Sprintf("The ring has healed, with %s.", census(s, result)))
	}
	if result.guestClients && !n.guestClients {
		lines = append(lines, "A client that was started by hand is using the ring.")
	}
	*n = narrator{events: n.events, guestClients: result.guestClients}
	return lines
}

func guestChanges(s *snapshot, result verdict) (lines []string) {
	for _, guest := range s.guests {
		if !slices.Contains(result.guests, guest) {
			lines = append(lines, fmt.Sprintf("The node that was started by hand at %s is out of the ring.", guest.Addr))
		}
	}
	for _, guest := range result.guests {
		if !slices.Contains(s.guests, guest) {
			lines = append(lines, fmt.Sprintf("A node that was started by hand has joined at %s.", guest.Addr))
		}
	}
	return lines
}

// census counts the ring's members, the paused nodes and the testnet's own clients.
func census(s *snapshot, result verdict) string {
	var notes []string
	if len(result.guests) > 0 {
		notes = append(notes, fmt.Sprintf("%d started by hand", len(result.guests)))
	}
	paused, clients := 0, 0
	for _, v := range s.nodes {
		switch {
		case v.State == statePaused:
			paused++
		case v.State == stateRunning && v.Role == roleClient:
			clients++
		}
	}
	if paused > 0 {
		notes = append(notes, fmt.Sprintf("not counting %d paused", paused))
	}
	text := countNodes(result.members)
	if len(notes) > 0 {
		text += " (" + strings.Join(notes, "; ") + ")"
	}
	if clients > 0 {
		text += " and " + count(clients, "client")
	}
	return text
}
