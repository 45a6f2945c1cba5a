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
	// Broadcasts is those that this node began, and Takeovers how often it took over the
	// work of a node that was to pass a broadcast on.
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
		// The handler is stopping. Once it has, its state is safe to read from here.
		<-n.Done()
		return n.counters()
	}
	return c
}

// counters gathers the counters from the parts that keep them. It runs on the handler, or after that has stopped.
func (n *Node) counters() Counters {
	lookups := &n.driver.Lookups
	report := &n.driver.Report
	casts := &n.services.Cast.Counters
	counters := Counters{
		LookupSeconds:  Histogram{Count: lookups.Seconds.Count, Sum: lookups.Seconds.Sum, AtMost: lookups.Seconds.AtMost()},
		LookupHops:     Histogram{Count: lookups.Hops.Count, Sum: lookups.Hops.Sum, AtMost: lookups.Hops.AtMost()},
		LookupErrors:   map[string]uint64{"not_member": lookups.NotMember, "busy": lookups.Busy, "no_answer": lookups.NoAnswer},
		Resets:         report.Resets,
		Merges:         report.Merges,
		PeersLost:      report.PeersLost,
		Broadcasts:     casts.Broadcasts,
		Takeovers:      casts.Takeovers,
		Repairs:        casts.Repairs,
		Relayed:        n.handler.Relay.Relayed,
		BroadcastsLost: n.services.Client.Lost,
	}
	counters.Sent, counters.Received = n.handler.Traffic()
	if n.services.Cube != nil {
		counters.Dissents = n.services.Cube.Counters.Dissents
	}
	return counters
}
