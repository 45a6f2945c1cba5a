package handover

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/leader"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// catchUp is a node's wait until it has every copy that is its to hold. Readiness waits for that.
type catchUp struct {
	// task runs checkCopies.
	task *machine.Task
	// done is what CaughtUp reports. A check that succeeds sets it, and FallBehind clears it.
	done bool
	// setbacks counts the calls of FallBehind. A check proves nothing if there was one while it ran.
	setbacks int
}

// CaughtUp reports whether each leader that wants the node has made it a holder, and has repaired its copies.
// Once that is so, the node does not check again until FallBehind is called.
func (h *Handover) CaughtUp() bool { return h.catchUp.done }

// checkCopies asks the node's leaders whether it has caught up, unless it is known to have, or is in no state to.
// It is the work of a task, which soon runs it again if it fails.
func (h *Handover) checkCopies(done func(ok bool)) {
	canCatchUp := h.takesPart() && h.host.Disk.Condition == health.Healthy
	if h.catchUp.done || !canCatchUp {
		done(true)
		return
	}
	setbacksBefore := h.catchUp.setbacks
	h.checkAllLeaders(func(err error) {
		h.catchUp.done = err == nil && h.catchUp.setbacks == setbacksBefore
		done(err == nil)
	})
}

// checkAllLeaders fails if any leader wants the node as a holder, and has not brought it up to date. It also
// fails if one cannot be found or asked. Asking has those leaders look at their ranges afresh, which is a round.
// A range's holders are the nodes from its leader on, so those leaders are this node and the ones just before it.
func (h *Handover) checkAllLeaders(done func(error)) {
	h.checkBackFrom(h.host.Env.Self.ID, h.host.Config.Store.Copies, done)
}

// checkBackFrom checks with the leader of id, and then with those before it on the ring. The first batchSize of them
// are asked together. From there it goes on, one at a time, until a leader does not want the node. Each leader
// goes by its own store.copies, and by which nodes share a host, so the node cannot count them itself.
func (h *Handover) checkBackFrom(id ring.ID, batchSize int, done func(error)) {
	h.placement.Locate(id, func(of placement.Leader, err error) {
		if err != nil {
			done(err)
			return
		}
		checkThis := func(ended func(error)) {
			h.checkWith(of, leader.NewRound, func(_ bool, err error) { ended(err) })
		}
		checkEarlier := func(ended func(error)) { h.checkBackFrom(of.Keys.From, batchSize-1, ended) }
		switch {
		case h.closesCircle(of, id):
			checkThis(done)
		case batchSize > 0:
			machine.Together([]func(ended func(error)){checkThis, checkEarlier}, done)
		default:
			// This leader most likely does not want the node, so it is spared a round until it says that it does.
			h.checkWith(of, leader.LastRound, func(wanted bool, err error) {
				if wanted && err == nil {
					checkEarlier(done)
				} else {
					done(err)
				}
			})
		}
	})
}

// closesCircle reports whether a walk backwards from this node has gone all round the ring, once it has passed the leader of id.
// That is so if the leader's range, back from id, reaches this node's own id or begins just after it.
func (h *Handover) closesCircle(of placement.Leader, id ring.ID) bool {
	leadsWholeRing := of.Keys.From == of.Keys.To
	return leadsWholeRing || h.host.Env.Self.ID.Within(of.Keys.From.Prev(), id.Prev())
}

// checkWith asks one leader whether it wants the node as a holder. It fails with rpc.Busy if the
// leader does, and the node is not yet an up-to-date holder of all its range. With
// leader.LastRound, only a no is taken from the leader's last round. After a yes it asks again, for a new one.
func (h *Handover) checkWith(of placement.Leader, basis leader.Basis, done func(wanted bool, err error)) {
	h.leader.Review(of, basis, func(review leader.Review, err error) {
		switch {
		case err != nil || !review.Wanted:
			done(false, err)
		case basis == leader.LastRound: // that may be from before the node fell behind, so it does not show that it has caught up
			h.checkWith(of, leader.NewRound, done)
		case review.Repaired && h.ledger.HeldKeys().Covers(arcs.Of(of.Keys)):
			done(true, nil)
		default:
			done(true, rpc.Busy)
		}
	})
}
