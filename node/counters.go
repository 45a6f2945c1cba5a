package node

import "github.com/enecuum-chord/enecuum-chord/internal/driver"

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
	// Dissents is the answers of the cube's members that differed from the one accepted.
	Dissents uint64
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
	l, r, e := &n.driver.Lookups, &n.driver.Report, n.engine
	c := Counters{
		LookupSeconds: Histogram{l.Seconds.Count, l.Seconds.Sum, l.Seconds.AtMost()},
		LookupHops:    Histogram{l.Hops.Count, l.Hops.Sum, l.Hops.AtMost()},
		LookupErrors:  map[string]uint64{"not_member": l.NotMember, "busy": l.Busy, "no_answer": l.NoAnswer},
		Resets:        r.Resets, Merges: r.Merges, PeersLost: r.PeersLost,
		Broadcasts: e.Cast.Counters.Broadcasts, Takeovers: e.Cast.Counters.Takeovers,
	}
	c.Sent, c.Received = e.Traffic()
	if e.Cube != nil {
		c.Dissents = e.Cube.Counters.Dissents
	}
	return c
}
