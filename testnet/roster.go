package testnet

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// maxSeeds is how many members a new launch is told of. Each dead one would delay a later join.
const maxSeeds = 3

// A roster is the testnet's nodes, and what has lately happened to them. The commands
// and the watcher share it. Its mutex is never held while a node joins or leaves.
//
// The caller must hold the mutex for each method whose name ends in Locked.
type roster struct {
	options Options
	// changed wakes the watcher.
	changed chan struct{}

	mu    sync.Mutex
	fleet *fleet.Fleet
	nodes []*node // at most maxNodes, in order of name
	// guests are the members that are none of the nodes' processes, as of the last time that the ring was whole.
	guests []client.Peer
	// eventAt is when the last event that bears on the ring was reported, and events counts them.
	eventAt time.Time
	events  int
}

func newRoster(f *fleet.Fleet, options Options) *roster {
	return &roster{options: options, fleet: f, changed: make(chan struct{}, 1)}
}

// say writes a line that is no event.
func (r *roster) say(line string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	fmt.Fprintln(r.options.Progress, line)
}

// reportLocked writes an event, which the watcher will follow with a verdict.
func (r *roster) reportLocked(event string) {
	fmt.Fprintln(r.options.Progress, event)
	r.eventAt = time.Now()
	r.events++
	select {
	case r.changed <- struct{}{}:
	default: // the watcher has a wake-up waiting already
	}
}

// refreshLocked reports what has happened to the processes behind the testnet's back.
func (r *roster) refreshLocked() {
	for _, n := range r.nodes {
		r.refreshNodeLocked(n)
	}
}

// refreshNodeLocked is refreshLocked for one node.
func (r *roster) refreshNodeLocked(n *node) {
	for _, event := range n.refresh() {
		r.reportLocked(event)
	}
}

// enrolLocked describes one more node. It gets a data directory, so that a restart
// loses no key, unless the testnet is only a check.
func (r *roster) enrolLocked(spec fleet.Spec, role string) (*node, error) {
	if len(r.nodes) >= maxNodes {
		return nil, fmt.Errorf("a testnet has at most %d nodes, counting those that have ended; restart one of those instead", maxNodes)
	}
	data := nodeName(len(r.nodes)+1) + ".data"
	spec.IP = r.options.IP
	spec.Config = r.options.sharedSettings()
	if !r.options.Check {
		spec.Config = append(spec.Config, fmt.Sprintf("data_dir = %q", data))
	}
	if role == roleClient {
		spec.Config = append(spec.Config, `role = "client"`)
	} else {
		spec.Suits = r.options.placement(len(r.nodes))
	}
	p, err := r.fleet.Add(spec)
	if err != nil {
		return nil, err
	}
	n := &node{
		Process:  p,
		role:     role,
		state:    stateDead, // until it is launched
		lockPath: filepath.Join(r.fleet.Dir(), data, "store", "LOCK"),
	}
	r.nodes = append(r.nodes, n)
	return n, nil
}

// findLocked returns the node that a user calls "3" or "node-3".
func (r *roster) findLocked(name string) (*node, error) {
	number, err := strconv.ParseUint(strings.TrimPrefix(name, "node-"), 10, 16)
	switch {
	case err == nil && number >= 1 && int(number) <= len(r.nodes):
		return r.nodes[number-1], nil
	case len(r.nodes) == 1:
		return nil, fmt.Errorf("there is no node %q; the only node is node-1", name)
	default:
		return nil, fmt.Errorf("there is no node %q; the nodes are node-1 to %s", name, nodeName(len(r.nodes)))
	}
}

// runningMembersLocked returns up to maxSeeds running members other than except.
func (r *roster) runningMembersLocked(except *node) (members []*fleet.Process) {
	for _, n := range r.nodes {
		if n != except && n.isRunningMember() && len(members) < maxSeeds {
			members = append(members, n.Process)
		}
	}
	return members
}

// hasGuestAtLocked reports whether a process that the testnet cannot find has the node's place.
func (r *roster) hasGuestAtLocked(n *node) bool {
	return n.pid == 0 && slices.ContainsFunc(r.guests, func(guest client.Peer) bool { return guest.ID == n.ID() })
}

// snapshot refreshes the nodes and copies them, with the guests.
func (r *roster) snapshot() *snapshot {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refreshLocked()
	s := &snapshot{guests: r.guests, events: r.events, eventAt: r.eventAt}
	for _, n := range r.nodes {
		s.nodes = append(s.nodes, n.view())
	}
	return s
}

// current returns a new view of the node that an earlier one shows.
func (r *roster) current(earlier view) view {
	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.IndexFunc(r.nodes, func(n *node) bool { return n.Name() == earlier.Name })
	n := r.nodes[i]
	r.refreshNodeLocked(n)
	return n.view()
}

// close ends every node and removes the files. A node that was restarted by hand
// cannot outlive its data directory, so it ends too. Guests are left alone.
func (r *roster) close() (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, n := range r.nodes {
		if !n.Running() {
			err = errors.Join(err, n.kill(context.Background()))
		}
	}
	return errors.Join(err, r.fleet.Close())
}
