package cast

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A broadcast is a tree of calls. Each node answers for an arc that starts at
// itself. It cuts the arc at the nodes that it knows there, gives each the branch
// up to the next, and adds up their reports. The first of them is its successor,
// so the branches hold every node once, however stale the other tables are.

const (
	// bulkFanOut bounds the whole copies that one node sends of a payload that is over a
	// datagram. Relays pass it on as it arrives, so the deeper tree costs little.
	bulkFanOut = 3
	// maxRefusals is how often a live relay may fail before its branch is taken over, and
	// how many nodes in a row may turn the message down before the rest of a branch is given up.
	maxRefusals = 8
)

// An arc is this node's part in one broadcast.
type arc struct {
	*Caster
	head     *head
	limit    ring.ID
	deadline time.Duration
	request  *rpc.Request // nil at the origin
	// payload goes with each request, unless the message is striped. Then the arc may hold its copy.
	payload rpc.Payload
	held    *Copy

	report Report
	open   int // the branches, and other work, that are not done yet
	done   func(Report)
}

// hold keeps a striped copy on offer while the arc's nodes may need it. The first source, whose
// request has room of its own, must. A relay does within max_in_flight, as there are others.
func (a *arc) hold(b *Copy, source bool) {
	if b != nil && b.swarm != nil && (source || a.heldBytes+int64(b.Size()) <= a.cfg.MaxInFlight) {
		a.held = b
		a.heldBytes += int64(b.Size())
		b.swarm.Hold()
	}
}

func (a *arc) finishOne() {
	a.open--
	if a.open > 0 {
		return
	}
	if a.held != nil {
		a.heldBytes -= int64(a.held.Size())
		a.held.swarm.Release()
	}
	a.done(a.report)
}

func (a *arc) split(payload rpc.Payload) {
	if !a.head.striped() {
		a.payload = payload
	}
	relays := a.pickRelays()
	a.open += len(relays)
	for i, relay := range relays {
		b := &branch{arc: a, limit: a.limit, retry: rpc.Retry{Deadline: a.deadline}}
		if i+1 < len(relays) {
			b.limit = relays[i+1].ID
		}
		b.call(relay)
	}
}

// pickRelays leaves out most of the relays if each would cost a whole payload.
func (a *arc) pickRelays() []wire.Addr {
	relays := a.chord.Relays(a.limit)
	if a.head.size <= wire.MaxDatagram || a.head.striped() {
		return relays
	}
	few := thin(relays, a.env.Self.ID, a.limit)
	return slices.DeleteFunc(slices.Clone(relays), func(relay wire.Addr) bool { return !slices.Contains(few, relay) })
}

// thin keeps the first relay, and those that cut the arc most evenly. It may name one twice.
func thin(relays []wire.Addr, self, limit ring.ID) []wire.Addr {
	if len(relays) <= bulkFanOut {
		return relays
	}
	length := limit.Sub(self).Prev().Fraction()
	kept := []wire.Addr{relays[0]}
	for cut := 1; cut < bulkFanOut; cut++ {
		miss := func(a wire.Addr) float64 {
			return math.Abs(a.ID.Sub(self).Fraction() - length*float64(cut)/bulkFanOut)
		}
		best := relays[0]
		for _, relay := range relays {
			if miss(relay) < miss(best) {
				best = relay
			}
		}
		kept = append(kept, best)
	}
	return kept
}

// A branch is the part of an arc that is given to one relay.
type branch struct {
	*arc
	limit ring.ID
	retry rpc.Retry
	// failures counts those of the present relay, and refusals the relays that have turned the message down.
	failures, refusals int
}

// call gives a relay the branch.
func (b *branch) call(relay wire.Addr) {
	args := b.broadcastArgs(b.head, relay, b.limit, b.deadline)
	call := rpc.Call{Type: wire.Broadcast, To: relay, Args: args, Payload: b.payload, Deadline: b.deadline}
	b.rpc.Call(call, func(result rpc.Result, err error) {
		var report Report
		if err == nil {
			report, err = decodeReport(result.Args)
		}
		switch {
		case b.request != nil && b.request.Answered():
			// Our own copy failed, and our caller will start again.
		case err != nil:
			b.failed(relay, err)
		default:
			b.report.add(report)
			b.finishOne()
		}
	})
}

func (b *branch) failed(relay wire.Addr, err error) {
	b.failures++
	switch status := rpc.StatusOf(err, rpc.OK); {
	case errors.Is(err, rpc.ErrGone), status == rpc.NotMember:
		b.report.Dead++
	case status != rpc.OK && !rpc.Transient(err):
		b.refusals++
		b.report.add(Report{Missed: 1, Refusal: status})
	case b.failures < maxRefusals && !errors.Is(err, rpc.ErrSilent) && b.rpc.Again(&b.retry, err, func() { b.call(relay) }):
		return
	default:
		b.report.Missed++
	}
	b.Counters.Takeovers++
	b.takeOver(relay)
}

// takeOver gives the branch to the node that follows a relay that has not passed it on.
func (b *branch) takeOver(last wire.Addr) {
	b.failures = 0
	b.chord.Lookup(last.ID.Next(), func(a chord.Answer) {
		switch {
		case a.Err == nil && !a.Found.ID.Between(last.ID, b.limit):
			b.finishOne()
		case a.Err == nil && b.env.Now < b.deadline && b.refusals < maxRefusals:
			b.call(a.Found)
		case a.Err == nil || !b.rpc.Again(&b.retry, a.Err, func() { b.takeOver(last) }):
			b.report.Missed++
			b.finishOne()
		}
	})
}
