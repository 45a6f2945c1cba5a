package node

import (
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// states has the API's name for each of the protocol's states.
var states = [...]State{
	chord.Joining: Joining,
	chord.Member:  Member,
	chord.Client:  Client,
	chord.Leaving: Leaving,
}

// state returns the state that the API shows, in which a client that no member serves is Joining.
// It runs on the handler.
func (n *Node) state() State {
	if n.homeless() {
		return Joining
	}
	return states[n.handler.Chord.State()]
}

// homeless reports whether the node is a client that no member serves. It runs on the handler.
func (n *Node) homeless() bool {
	return n.handler.Chord.State() == chord.Client && n.handler.Chord.Home().IsZero()
}

// Status returns the node's present state and tables.
func (n *Node) Status() Status {
	status, err := driver.Read(n.driver, n.ringStatus)
	if err != nil { // the node has stopped
		status = emptyStatus(n.Self(), Leaving)
	}
	// The rest can be had from any goroutine, and also after the node has stopped.
	status.Role = n.cfg.Role
	if status.Role == "" {
		status.Role = config.RoleAuto
	}
	status.SendErrors = n.driver.SendErrors()
	status.PublicKey = n.driver.PublicKey()
	for class := range handler.Classes {
		queue := n.handler.QueueStats(class)
		status.Queues = append(status.Queues, QueueStatus{Class: class.String(), Depth: queue.Depth, Dropped: queue.Dropped})
	}
	status.Store = n.storeStatus()
	status.Drops = n.handler.Env.Drops.ByName()
	return status
}

// emptyStatus returns a status whose lists are empty and not nil, which JSON would show as null.
func emptyStatus(self Peer, state State) Status {
	return Status{Peer: self, State: state, Successors: []Peer{}, Fingers: []Finger{}, Detours: []Detour{}}
}

// storeStatus returns the part of the status that is about the store. It waits for the handler,
// and briefly for the disk to count its keys, so it must not run on the handler.
func (n *Node) storeStatus() StoreStatus {
	stats := n.driver.StoreStats()
	status := StoreStatus{
		Migrating: stats.ID == wire.UnmigratedStore,
		Keys:      stats.Keys,
		Bytes:     stats.Bytes,
		Backlog:   stats.Backlog,
		OnDisk:    n.cfg.DataDir != "" && n.cfg.DataDir != config.DataDirOff,
		Disk:      stats.Condition.String(),
		CaughtUp:  stats.CaughtUp,
		Held:      convertEach(stats.Held, heldRangeOf),
		Led:       convertEach(stats.Led, holdingOf),
	}
	if stats.ID.Exists() {
		status.ID = stats.ID.String()
	}
	if n.cfg.DataDir == "" {
		status.Disk = "none"
	}
	if stats.Cause != nil {
		status.Error = stats.Cause.Error()
	} else if stats.CountErr != nil {
		status.Error = stats.CountErr.Error()
	}
	return status
}

// ringStatus returns the part of the status that is about the node's place in the ring. It runs on the handler.
func (n *Node) ringStatus() Status {
	tables := n.handler.Chord
	status := emptyStatus(n.Self(), n.state())
	status.Problem = n.driver.Report.Problem()
	status.Successors = peersAt(tables.AppendSuccessors(nil))
	status.Clients = n.services.Gateway.Clients()
	status.Relaying = n.handler.Relay.Circuits()
	status.RoundTripsMS = roundTripsMS(tables)
	if status.State == Client {
		status.Home = new(peerAt(tables.Home()))
	}
	for _, detour := range n.handler.Paths.Detours() {
		status.Detours = append(status.Detours, Detour{Peer: peerAt(detour.Peer), Via: peerAt(detour.Relay)})
	}
	if predecessor := tables.Predecessor(); !predecessor.IsZero() {
		status.Predecessor = new(peerAt(predecessor))
	}
	if tables.State() != chord.Client {
		for _, finger := range tables.Fingers() {
			status.Fingers = append(status.Fingers, Finger{Index: finger.Index, Peer: peerAt(finger.Addr)})
		}
	}
	return status
}

// roundTripsMS returns the mean round trip, in milliseconds, to each peer in the tables that has been measured.
func roundTripsMS(tables *chord.Node) map[netip.AddrPort]float64 {
	const microsecondsPerMS = 1000
	peers := tables.AppendSuccessors([]wire.Addr{tables.Predecessor(), tables.Home()})
	for _, finger := range tables.Fingers() {
		peers = append(peers, finger.Addr)
	}
	means := map[netip.AddrPort]float64{}
	for _, peer := range peers {
		if mean, measured := tables.RoundTrip(peer.ID); measured {
			means[peer.Endpoint] = float64(mean.Microseconds()) / microsecondsPerMS
		}
	}
	return means
}
