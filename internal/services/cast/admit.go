package cast

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The gate stands between the network and the application. It judges each message that comes, by
// whichever way: the tree, a swarm, repair or a client's home. It delivers each at most once.
type gate struct {
	env *machine.Env
	cfg *config.Config
	// deliver and publishes are those of the Options.
	deliver   func(Delivery) (heard bool)
	publishes func(signer config.PublicKey) bool
	seen      seen
}

func newGate(h rpc.Host, o Options) *gate {
	g := &gate{env: h.Env, cfg: h.Config, deliver: o.Deliver, publishes: o.Publishes}
	g.seen.init(h.Env)
	return g
}

// admit judges a message by its head, before any of its payload is fetched or passed on.
// kind is what the message came as. It returns OK, or the status with which to refuse it, which it has counted
// if that is one of the dropReasons. A repeat is admitted too, and the caller must still check the payload.
func (g *gate) admit(h *head, kind wire.Type) rpc.Status {
	switch {
	case !h.authentic(kind):
		return g.countRefusal(rpc.BadSignature)
	case kind == wire.Broadcast && !g.mayPublish(h.signer):
		return g.countRefusal(rpc.NotPublisher)
	case g.stale(h):
		return g.countRefusal(rpc.Stale)
	case int64(h.size) > g.cfg.MaxPayload:
		return rpc.TooLarge
	case g.seen.full(): // it could not be remembered, and so might be delivered twice
		return rpc.Busy
	}
	return rpc.OK
}

// mayPublish reports whether a key may sign broadcasts. With no publishers in the config, any may.
func (g *gate) mayPublish(signer config.PublicKey) bool {
	if g.publishes != nil {
		return g.publishes(signer)
	}
	return len(g.cfg.Publishers) == 0 || slices.Contains(g.cfg.Publishers, signer)
}

// dropReasons gives the counter of each refusal that is counted.
var dropReasons = map[rpc.Status]machine.Reason{
	rpc.Malformed:    machine.Malformed,
	rpc.BadSignature: machine.BadSignature,
	rpc.NotPublisher: machine.NotPublisher,
	rpc.Stale:        machine.Stale,
}

// countRefusal counts a message as dropped, for one of the dropReasons. It returns the same status.
func (g *gate) countRefusal(status rpc.Status) rpc.Status {
	g.env.Drops.Add(dropReasons[status])
	return status
}

// reject refuses a request for one of the dropReasons, and counts that.
func (g *gate) reject(r *rpc.Request, status rpc.Status) { r.Refuse(g.countRefusal(status)) }

// deliverOnce takes a message that has been admitted and has arrived whole, and reports whether it is new.
// If so it remembers the message, and gives it to the application unless it is this node's own broadcast.
func (g *gate) deliverOnce(h *head, parts ...[]byte) (isNew bool) {
	if g.seen.has(h.key) {
		return false
	}
	heard := false
	// A node that has restarted may be given its own broadcast by repair.
	own := h.kind == wire.Broadcast && h.origin == g.env.Self
	if !own {
		heard = g.deliver(Delivery{
			Kind:   h.kind,
			From:   h.origin,
			Signer: h.signer,
			Topic:  h.topic,
			ID:     h.target,
			Parts:  parts,
		})
	}
	g.remember(h, heard)
	return true
}

// remember keeps a message from being delivered again until it is stale, and a while longer,
// in case this node's clock is set back meanwhile. heard is whether a subscriber has taken it.
func (g *gate) remember(h *head, heard bool) {
	staleAt := g.env.Now + g.staleAge(h) - g.age(h)
	g.seen.add(h.key, receipt{until: staleAt + g.cfg.Timeouts.Duplicate, heard: heard})
}

// timeLimit returns how long the sender of a payload of some size keeps trying.
func (g *gate) timeLimit(size int) time.Duration {
	return g.cfg.Timeouts.Send + rpc.TransferTime(size)
}

// age returns the time since a message was sent, by this node's clock. It is negative if the sender's clock is ahead.
func (g *gate) age(h *head) time.Duration { return g.env.Clock().Sub(h.sent) }

// believedAge returns the age that a peer reports for a broadcast, but no more than its age by this node's
// clock. The peer's figure does not depend on how the clocks differ. But it is not signed, and one that
// is too high would have this node give the broadcast up.
func (g *gate) believedAge(h *head, reported time.Duration) time.Duration {
	byClock := max(g.age(h), 0)
	return min(reported, byClock)
}

// life returns how long after it was sent a message may still be passed on.
func (g *gate) life(h *head) time.Duration {
	if h.kind == wire.Broadcast {
		return g.timeLimit(h.size) + Retention // repair goes on for as long as a member keeps it
	}
	return g.timeLimit(h.size)
}

// staleAge returns the age from which this node refuses a message.
func (g *gate) staleAge(h *head) time.Duration { return g.life(h) + g.cfg.Timeouts.Skew }

// stale reports whether a message is too old, or from too far in the future.
// The payload of a request can take any time to arrive, so its receiver asks this again once it has.
func (g *gate) stale(h *head) bool {
	age := g.age(h)
	fromFuture := age < -g.cfg.Timeouts.Skew
	return fromFuture || age >= g.staleAge(h)
}
