package detour

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxPings bounds the pings of one path that await a pong.
	maxPings = 16
	// maxTestGap bounds the gaps between the tests of a detour, which double.
	maxTestGap = 20 * time.Second
	// maxUnanswered is how many tests in a row a detour may fail before another is sought.
	maxUnanswered = 2
	// idleLimit is how long a detour lasts unused.
	idleLimit = 2 * time.Minute
)

// A ping is one that this node has sent, and whose pong must come back through the same relay.
type ping struct {
	id     uint64
	relay  wire.Addr
	sentAt time.Duration
}

// ping pings the peer through a relay, or straight if that is noRelay.
func (ps *Paths) ping(p *path, relay wire.Addr) {
	m := ps.env.Compose(wire.Ping, ps.env.Rand.Uint64(), p.peer)
	if p.search.running && p.search.cause != prompted {
		m.Flags = wire.Retried // prompts the peer to search too
	}
	if len(p.pings) == maxPings {
		p.pings = p.pings[1:]
	}
	p.pings = append(p.pings, ping{id: m.MessageID, relay: relay, sentAt: ps.env.Now})
	sendThrough(ps.out, m, relay)
}

// pingPresentPaths pings straight and, if there is a detour, by that.
func (ps *Paths) pingPresentPaths(p *path) {
	ps.ping(p, noRelay)
	if p.onDetour() {
		ps.ping(p, p.relay)
	}
}

// testDetour asks whether the detour still works, and whether the direct path works again. That also keeps the relay's
// circuit open. It sets the timer for the next test or, after too many with no pong, begins a search.
func (ps *Paths) testDetour(p *path) {
	if p.unanswered >= maxUnanswered {
		// The relay has failed, and only this node can tell: the peer may be using another.
		ps.beginSearch(p, reported)
		ps.pingPresentPaths(p)
		ps.stepSearch(p)
		return
	}
	p.unanswered++
	ps.pingPresentPaths(p)
	p.testGap = min(2*p.testGap, maxTestGap)
	ps.env.After(&p.timer, ps.env.Jitter(p.testGap))
}

// onPing answers by the way that the ping came.
func (ps *Paths) onPing(m *wire.Message, relay wire.Addr) {
	peer := m.Sender
	prompts := m.Flags.Has(wire.Retried)
	sendThrough(ps.out, ps.env.Compose(wire.Pong, m.MessageID, peer), relay)

	cameStraight := relay.IsZero()
	if cameStraight && ps.needsDetour(peer) {
		// One way works again. If the other does too, both ends can return to the direct path at once.
		ps.ping(ps.byID[peer.ID], noRelay)
	}
	if !cameStraight && prompts {
		ps.searchOnHearsay(peer, prompted)
	}
}

// onPong takes the path by which a pong has come, if that is the direct one or a relay is wanted.
func (ps *Paths) onPong(m *wire.Message, relay wire.Addr) {
	p := ps.byID[m.Sender.ID]
	sent, ok := p.pingAnsweredBy(m, relay)
	if !ok {
		ps.env.Drops.Add(machine.Unsolicited)
		return
	}
	wantsRelay := p.search.running || !p.onDetour() || p.unanswered >= maxUnanswered
	p.unanswered = 0
	// A relayed pong that is not wanted only shows that the detour holds, or comes after a quicker relay's.
	if sent.relay.IsZero() || wantsRelay {
		ps.takePath(p, sent)
	}
}

// pingAnsweredBy returns the ping that a pong answers, if it has come back the same way. p may be nil.
func (p *path) pingAnsweredBy(pong *wire.Message, relay wire.Addr) (sent ping, ok bool) {
	if p == nil {
		return ping{}, false
	}
	for _, sent := range p.pings {
		if sent.id == pong.MessageID && sent.relay.Endpoint == relay.Endpoint {
			return sent, true
		}
	}
	return ping{}, false
}

// takePath ends any search, and from now on sends the way that an answered ping went. It sets the timer that tests a
// detour, or that forgets a direct path.
func (ps *Paths) takePath(p *path, answered ping) {
	// Even by the same path, the ring must learn that a peer which has ignored it is alive.
	isNews := answered.relay != p.relay || p.search.forSilentPeer()
	p.search.running = false
	p.pings = nil
	p.quietUntil = ps.env.Now + ps.stepGap(p)
	ps.setRelay(p, answered.relay)
	if isNews {
		ps.Ring.PathChanged(p.peer, ps.env.Now-answered.sentAt)
	}
	if !p.onDetour() {
		ps.env.After(&p.timer, overlap) // and then the path is forgotten
		return
	}
	p.usedAt = ps.env.Now
	p.testGap = ps.stepGap(p)
	ps.ping(p, noRelay) // the direct path may only have lost a datagram
	ps.env.After(&p.timer, p.testGap)
}
