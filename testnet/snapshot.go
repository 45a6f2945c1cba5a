package testnet

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/enecuum-chord/enecuum-chord/client"
)

const (
	// statusWait bounds the wait for one node's status, and pollWait that for all of them.
	statusWait = 3 * time.Second
	pollWait   = 15 * time.Second
	// maxPolls is how many nodes are asked at once.
	maxPolls = 32
)

// A view is a copy of a node, which needs no lock.
type view struct {
	NodeInfo
	client *client.Client
	// status is nil unless the node has answered a poll.
	status *client.Status
}

// poll asks for the node's status, and refines its state by it. It never asks
// about a node that has no process, as another program may have taken its port.
func (v *view) poll(ctx context.Context) {
	if v.State != stateRunning {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, statusWait)
	defer cancel()
	status, err := v.client.Status(ctx)
	if err != nil || status.ID != v.ID {
		v.State = stateSilent
		return
	}
	v.status = &status
	switch status.State {
	case client.StateJoining:
		v.State = stateJoining
	case client.StateLeaving:
		v.State = stateLeaving
	case client.StateClient:
		v.Role = roleClient
	case client.StateMember:
		v.Role = roleMember
	}
}

func (v *view) isMember() bool { return v.status != nil && v.status.State == client.StateMember }

// A snapshot is a copy of the roster, which can be polled and judged with no lock held.
type snapshot struct {
	nodes   []view
	guests  []client.Peer
	events  int
	eventAt time.Time
}

// poll asks each running node for its status.
func (s *snapshot) poll(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, pollWait)
	defer cancel()
	var polls errgroup.Group
	polls.SetLimit(maxPolls)
	for i := range s.nodes {
		polls.Go(func() error {
			s.nodes[i].poll(ctx)
			return nil
		})
	}
	_ = polls.Wait() // no poll returns an error
}

// nodeAt returns the node that has a peer's id, or nil.
func (s *snapshot) nodeAt(peer client.Peer) *view {
	if i := slices.IndexFunc(s.nodes, func(v view) bool { return v.ID == peer.ID }); i >= 0 {
		return &s.nodes[i]
	}
	return nil
}

// name is what a message calls a peer.
func (s *snapshot) name(peer client.Peer) string {
	if v := s.nodeAt(peer); v != nil {
		return v.Name
	}
	return peer.Addr.String()
}

// rows lists the nodes, then the guests. A guest at the address of a node that has ended takes its row.
func (s *snapshot) rows() (rows []NodeInfo) {
	for _, v := range s.nodes {
		rows = append(rows, v.NodeInfo)
	}
	for _, guest := range s.guests {
		row := NodeInfo{State: stateRunning, Role: roleMember, ID: guest.ID, Addr: guest.Addr, ByHand: true}
		switch i := slices.IndexFunc(rows, func(n NodeInfo) bool { return n.ID == guest.ID }); {
		case i < 0:
			rows = append(rows, row)
		case rows[i].PID == 0: // that node has ended
			row.Name = rows[i].Name
			rows[i] = row
		}
	}
	return rows
}
