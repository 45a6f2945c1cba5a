package testnet

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// walkWait bounds a walk round the ring, in which each dead node costs several timeouts.
const walkWait = 4 * time.Second

// A verdict is what one look at the ring has found.
type verdict struct {
	// faults has a sentence for each thing that is wrong.
	faults []string
	// members counts the guests too.
	members int
	guests  []client.Peer
	// guestClients is set if some client must have been started by hand.
	guestClients bool
}

func (v verdict) whole() bool { return len(v.faults) == 0 }

// explore looks for guests. If a member has a neighbour that has not answered the poll as a member,
// it has that member walk the ring, which shows whether the neighbour is alive. Otherwise
// there can be no guest, and it returns an empty walk.
func (s *snapshot) explore(ctx context.Context) client.RingState {
	walker := s.memberBesideAStranger()
	if walker == nil {
		return client.RingState{}
	}
	ctx, cancel := context.WithTimeout(ctx, walkWait)
	defer cancel()
	walk, err := walker.client.Ring(ctx)
	if err != nil {
		problem := fmt.Sprintf("%s cannot finish a walk round the ring", walker.Name)
		return client.RingState{Nodes: s.guests, Problems: []string{problem}}
	}
	return walk
}

// memberBesideAStranger returns the first member with a neighbour that has not answered the poll as a member, or nil.
func (s *snapshot) memberBesideAStranger() *view {
	answered := map[ring.ID]bool{}
	for _, v := range s.nodes {
		answered[v.ID] = v.isMember()
	}
	for i, v := range s.nodes {
		if !v.isMember() {
			continue
		}
		predecessor, successor := neighbours(v.status)
		if !answered[predecessor.ID] || !answered[successor.ID] {
			return &s.nodes[i]
		}
	}
	return nil
}

// neighbours returns the node itself for a neighbour that it lacks, as is right for a lone node.
func neighbours(status *client.Status) (predecessor, successor client.Peer) {
	predecessor = status.Peer
	successor = status.Peer
	if status.Predecessor != nil {
		predecessor = *status.Predecessor
	}
	if len(status.Successors) > 0 {
		successor = status.Successors[0]
	}
	return predecessor, successor
}

// judge compares each polled node with the ring of all the members that are
// alive: those that have answered the poll, and those that have answered the walk.
func (s *snapshot) judge(walk client.RingState) (result verdict) {
	var truth oracle.Ring
	for _, v := range s.nodes {
		if v.isMember() {
			truth.Add(addrOf(v.status.Peer))
		}
	}
	result.guestClients = s.hasGuestClients()
	if truth.Len() == 0 {
		result.faults = []string{"none of the testnet's members is running; restart or resume one"}
	}
	for _, peer := range walk.Nodes {
		truth.Add(addrOf(peer))
		if v := s.nodeAt(peer); v == nil || v.PID == 0 {
			result.guests = append(result.guests, peer)
		}
	}
	for i := range s.nodes {
		if fault := s.fault(&s.nodes[i], &truth); fault != "" {
			result.faults = append(result.faults, s.nodes[i].Name+" "+fault)
		}
	}
	result.faults = append(result.faults, walk.Problems...)
	result.members = truth.Len()
	return result
}

// hasGuestClients reports whether a member serves a client, while the testnet has none of its own.
// No more can be told: a member gives only a count, in which a client lingers after it has gone.
func (s *snapshot) hasGuestClients() bool {
	isClient := func(v view) bool { return v.Role == roleClient }
	servesClients := func(v view) bool { return v.isMember() && v.status.Clients > 0 }
	return slices.ContainsFunc(s.nodes, servesClients) && !slices.ContainsFunc(s.nodes, isClient)
}

// fault says what is wrong with a node, or returns "". A node that has ended or is paused has no
// fault of its own: if it is still in the ring, that is a fault of its neighbours.
func (s *snapshot) fault(v *view, truth *oracle.Ring) string {
	switch {
	case v.State == stateSilent && !truth.Has(wire.NewAddr(v.Addr)):
		return fmt.Sprintf("runs as pid %d, but does not answer at %s", v.PID, v.API)
	case v.State == stateJoining && v.status.Problem != "":
		return "has not joined: " + v.status.Problem
	case v.State == stateJoining:
		return "has not joined yet"
	case v.State == stateLeaving:
		return "is still leaving"
	case v.isMember():
		return s.memberFault(v.status, truth)
	case v.status != nil && v.status.Home != nil && !truth.Has(addrOf(*v.status.Home)):
		return fmt.Sprintf("is a client of %s, which is not in the ring", s.name(*v.status.Home))
	default:
		return ""
	}
}

// memberFault says what is wrong with a member's neighbours or its store, or returns "".
func (s *snapshot) memberFault(status *client.Status, truth *oracle.Ring) string {
	name := func(peer client.Peer) string {
		if peer.ID == status.ID {
			return "none"
		}
		return s.name(peer)
	}
	predecessor, successor := neighbours(status)
	if want := peerOf(truth.Successor(status.ID)); successor != want {
		return fmt.Sprintf("has %s for its successor, and should have %s", name(successor), name(want))
	}
	if want := peerOf(truth.Predecessor(status.ID)); predecessor != want {
		return fmt.Sprintf("has %s for its predecessor, and should have %s", name(predecessor), name(want))
	}
	// The store survives the next loss only once it has repaired the last.
	switch store := status.Store; {
	case store.Error != "":
		return "cannot use its disk: " + store.Error
	case store.Backlog > 0 || !store.CaughtUp:
		return "is still restoring copies of keys"
	default:
		return ""
	}
}

func addrOf(peer client.Peer) wire.Addr { return wire.Addr{ID: peer.ID, Endpoint: peer.Addr} }

func peerOf(addr wire.Addr) client.Peer { return client.Peer{ID: addr.ID, Addr: addr.Endpoint} }
