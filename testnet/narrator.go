package testnet

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// A ring that stays wrong is described after firstComplaint, then at gaps that double up to maxComplaintGap.
	// With the default timeouts, a ring heals from one loss in less than firstComplaint.
	firstComplaint  = 8 * time.Second
	maxComplaintGap = time.Minute
	// faultsShown is the most faults that one complaint lists.
	faultsShown = 4
)

// A narrator turns verdicts into lines. It follows every event with either
// "healed" or what is wrong, and passes over a brief fault that no event explains.
type narrator struct {
	// events and guestClients are those of the last snapshot and the last whole ring, to tell what is new.
	events       int
	guestClients bool

	brokenAt   time.Time     // zero while the ring is whole
	complainAt time.Time     // when a ring that is still broken is next described
	gap        time.Duration // the wait that ends at complainAt
	// owesVerdict is set once the user has read of an event or a fault, and must be told when the ring heals.
	owesVerdict bool
}

// tell returns the lines, if any, to print for the verdict on a snapshot.
func (n *narrator) tell(now time.Time, s *snapshot, result verdict) []string {
	if s.events != n.events {
		n.events = s.events
		n.owesVerdict = true
		n.broke(s.eventAt)
	}
	if result.whole() {
		return n.tellWhole(now, s, result)
	}
	if n.brokenAt.IsZero() {
		n.broke(now)
	}
	if now.Before(n.complainAt) {
		return nil
	}
	n.gap = min(2*n.gap, maxComplaintGap)
	n.complainAt = now.Add(n.gap)
	n.owesVerdict = true
	return complaint(now.Sub(n.brokenAt), result.faults)
}

// complaint describes a ring that is still broken.
func complaint(brokenFor time.Duration, faults []string) []string {
	lines := []string{fmt.Sprintf("The ring is not whole after %.0fs:", brokenFor.Seconds())}
	for _, fault := range faults[:min(len(faults), faultsShown)] {
		lines = append(lines, "  "+fault)
	}
	if more := len(faults) - faultsShown; more > 0 {
		lines = append(lines, fmt.Sprintf("  and %d more", more))
	}
	return lines
}

// broke records that the ring broke, or broke again, at the given time. It never moves the next
// complaint later, or a stream of events could put that off for ever.
func (n *narrator) broke(at time.Time) {
	n.gap = firstComplaint
	if due := at.Add(n.gap); n.brokenAt.IsZero() || due.Before(n.complainAt) {
		n.complainAt = due
	}
	n.brokenAt = at
}

// tellWhole returns the lines for a whole ring, and forgets that it was broken.
func (n *narrator) tellWhole(now time.Time, s *snapshot, result verdict) []string {
	lines := guestChanges(s, result)
	guestsChanged := len(lines) > 0
	guestsBrokeIt := guestsChanged && !n.brokenAt.IsZero()
	switch {
	case n.owesVerdict || guestsBrokeIt:
		took := now.Sub(n.brokenAt)
		lines = append(lines, fmt.Sprintf("The ring has healed after %.1fs, with %s.", took.Seconds(), census(s, result)))
	case guestsChanged:
		lines = append(lines, fmt.Sprintf("The ring has healed, with %s.", census(s, result)))
	}
	if result.guestClients && !n.guestClients {
		lines = append(lines, "A client that was started by hand is using the ring.")
	}
	*n = narrator{events: n.events, guestClients: result.guestClients}
	return lines
}

// guestChanges returns a line for each guest that has gone or come since the ring was last whole.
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
	var paused, clients int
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
