package node

import (
	"cmp"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func peerAt(a wire.Addr) Peer { return Peer{ID: a.ID, Addr: a.Endpoint} }

func peersAt(addrs []wire.Addr) []Peer { return convertEach(addrs, peerAt) }

func addrOf(p Peer) wire.Addr { return wire.Addr{ID: p.ID, Endpoint: p.Addr} }

var states = [...]State{chord.Joining: Joining, chord.Member: Member, chord.Client: Client, chord.Leaving: Leaving}

// state runs on the handler.
func (n *Node) state() State {
	if n.homeless() {
		return Joining
	}
	return states[n.handler.Chord.State()]
}

// homeless runs on the handler.
func (n *Node) homeless() bool {
	return n.handler.Chord.State() == chord.Client && n.handler.Chord.Home().IsZero()
}

// Status returns the node's present state and tables.
func (n *Node) Status() Status {
	s, err := driver.Read(n.driver, n.tables)
	if err != nil {
		s = Status{Peer: n.Self(), State: Leaving, Successors: []Peer{}, Fingers: []Finger{}, Detours: []Detour{}}
	}
	s.Role, s.SendErrors = cmp.Or(n.cfg.Role, config.RoleAuto), n.driver.SendErrors()
	s.PublicKey = n.driver.PublicKey()
	for class := range handler.Classes {
		q := n.handler.QueueStats(class)
		s.Queues = append(s.Queues, QueueStatus{Class: class.String(), Depth: q.Depth, Dropped: q.Dropped})
	}
	s.Store = n.storeStatus()
	s.Drops = n.handler.Env.Drops.ByName()
	return s
}

func (n *Node) storeStatus() StoreStatus {
	stats := n.driver.StoreStats()
	s := StoreStatus{Keys: stats.Keys, Bytes: stats.Bytes, Backlog: stats.Backlog, Disk: stats.Condition.String(), CaughtUp: stats.CaughtUp}
	if stats.ID.Exists() {
		s.ID = stats.ID.String()
	}
	s.Migrating = stats.ID == wire.UnmigratedStore
	s.Held = convertEach(stats.Held, heldRangeOf)
	s.Led = convertEach(stats.Led, holdingOf)
	switch n.cfg.DataDir {
	case "":
		s.Disk = "none"
	case config.DataDirOff:
	default:
		s.OnDisk = true
	}
	if err := cmp.Or(stats.Cause, stats.CountErr); err != nil {
		s.Error = err.Error()
	}
	return s
}

// tables runs on the handler.
func (n *Node) tables() Status {
	c := n.handler.Chord
	s := Status{
		Peer: n.Self(), State: n.state(), Problem: n.driver.Report.Problem(),
		Successors: peersAt(c.AppendSuccessors(nil)), Fingers: []Finger{},
		Clients: n.services.Gateway.Clients(), Detours: []Detour{}, Relaying: n.handler.Relay.Circuits(),
	}
	if s.State == Client {
		s.Home = new(peerAt(c.Home()))
	}
	for _, d := range n.handler.Paths.Detours() {
		s.Detours = append(s.Detours, Detour{Peer: peerAt(d.Peer), Via: peerAt(d.Relay)})
	}
	if p := c.Predecessor(); !p.IsZero() {
		s.Predecessor = new(peerAt(p))
	}
	if c.State() != chord.Client {
		for _, f := range c.Fingers() {
			s.Fingers = append(s.Fingers, Finger{Index: f.Index, Peer: peerAt(f.Addr)})
		}
	}
	s.RoundTripsMS = roundTrips(c)
	return s
}

func roundTrips(c *chord.Node) map[netip.AddrPort]float64 {
	peers := c.AppendSuccessors([]wire.Addr{c.Predecessor(), c.Home()})
	for _, f := range c.Fingers() {
		peers = append(peers, f.Addr)
	}
	means := map[netip.AddrPort]float64{}
	for _, p := range peers {
		if mean, ok := c.RoundTrip(p.ID); ok {
			means[p.Endpoint] = float64(mean.Microseconds()) / 1000
		}
	}
	return means
}

// Counters is what a node has done since its start. [Status] has its drops, and
// the figures that can fall.
type Counters struct {
	// LookupSeconds and LookupHops describe the callers' lookups that were answered.
	// The time includes retries, but not the wait in this node's queue.
	LookupSeconds, LookupHops Histogram
	// LookupErrors counts the others, under "not_member", "busy" and "no_answer".
	LookupErrors map[string]uint64
	// Sent and Received count the protocol's messages by type, retries included.
	Sent, Received map[string]uint64
	// Resets is how often the node lost every peer and started over, Merges how
	// often it found another ring, and PeersLost how often it gave a peer up for dead.
	Resets, Merges, PeersLost uint64
	// Broadcasts is those that this node began, and Takeovers the relays that it replaced.
	Broadcasts, Takeovers uint64
	// Repairs is the broadcasts that the node had missed, and then learnt of from a neighbour.
	Repairs uint64
	// Dissents is the answers of the cube's members that differed from the one accepted.
	Dissents uint64
	// Relayed is the messages that the node passed on for other members' detours.
	Relayed uint64
	// BroadcastsLost is those that the node, as a client, came too late for or could not take.
	BroadcastsLost uint64
}

// Histogram is a distribution of values.
type Histogram struct {
	Count uint64
	Sum   float64
	// AtMost has, for each of some bounds, how many values did not exceed it.
	AtMost map[float64]uint64
}

// Counters returns the node's counters, or their last values once it has stopped.
func (n *Node) Counters() Counters {
	c, err := driver.Read(n.driver, n.counters)
	if err != nil {
		<-n.Done()
		return n.counters()
	}
	return c
}

// counters runs on the handler, or after it.
func (n *Node) counters() Counters {
	l, r, e := &n.driver.Lookups, &n.driver.Report, n.handler
	c := Counters{
		LookupSeconds: Histogram{l.Seconds.Count, l.Seconds.Sum, l.Seconds.AtMost()},
		LookupHops:    Histogram{l.Hops.Count, l.Hops.Sum, l.Hops.AtMost()},
		LookupErrors:  map[string]uint64{"not_member": l.NotMember, "busy": l.Busy, "no_answer": l.NoAnswer},
		Resets:        r.Resets, Merges: r.Merges, PeersLost: r.PeersLost,
		Broadcasts: n.services.Cast.Counters.Broadcasts, Takeovers: n.services.Cast.Counters.Takeovers, Repairs: n.services.Cast.Counters.Repairs,
		Relayed: e.Relay.Relayed, BroadcastsLost: n.services.Client.Lost,
	}
	c.Sent, c.Received = e.Traffic()
	if n.services.Cube != nil {
		c.Dissents = n.services.Cube.Counters.Dissents
	}
	return c
}
