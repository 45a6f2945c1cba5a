package driver

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

// A node that is restored from a memory snapshot repeats counters that its peers have
// seen, so they drop its datagrams as replays. All that it can notice is that its probes
// go unanswered. It then begins a new session (see package seal), whose counters are new to all.
//
// Each session takes a place in its receivers' bounded memory of what they have seen, so
// new ones must stay rare. Neighbours seldom fall silent, and any other peer often does.
const (
	renewalGapForNeighbour = 5 * time.Second
	renewalGapForOthers    = 5 * time.Minute
)

// renewSessionWhenIgnored has the node come back by itself from a memory snapshot.
// In an open network the sealer is unused, so ending its session does nothing.
func (d *Driver) renewSessionWhenIgnored() {
	var renewal sessionRenewal
	d.Handler.Chord.Subscribe(func(e chord.Event) {
		if e.Kind != chord.ProbeIgnored {
			return
		}
		if now := d.Handler.Env.Now; renewal.due(now, d.Handler.Chord.IsNeighbour(e.Peer)) {
			renewal = sessionRenewal{happened: true, at: now}
			d.sealer.EndSession()
		}
	})
}

// sessionRenewal is the last time that a session was ended for an ignored probe.
type sessionRenewal struct {
	happened bool
	at       time.Duration
}

// due reports whether a probe that is ignored now calls for the next renewal. To a node
// that is alone or in no ring, every peer is a neighbour.
func (last sessionRenewal) due(now time.Duration, byNeighbour bool) bool {
	switch {
	case !last.happened:
		return true
	case byNeighbour:
		return now-last.at >= renewalGapForNeighbour
	}
	return now-last.at >= renewalGapForOthers
}
