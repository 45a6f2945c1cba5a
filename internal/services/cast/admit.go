package cast

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// admit judges a message by its head, before any of its payload is fetched or passed on.
// Every way into the node leads through here: the tree, a swarm, repair and a client's home.
func (c *Caster) admit(h *head, kind wire.Type) rpc.Status {
	switch {
	case !h.authentic(kind):
		return c.refuse(rpc.BadSignature)
	case kind == wire.Broadcast && !c.publishes(h.signer):
		return c.refuse(rpc.NotPublisher)
	case c.stale(h):
		return c.refuse(rpc.Stale)
	case int64(h.size) > c.cfg.MaxPayload:
		return rpc.TooLarge
	case c.seen.full():
		return rpc.Busy
	}
	return rpc.OK
}

// dropReasons gives the counter of each refusal that is counted.
var dropReasons = map[rpc.Status]machine.Reason{
	rpc.Malformed:    machine.Malformed,
	rpc.BadSignature: machine.BadSignature,
	rpc.NotPublisher: machine.NotPublisher,
	rpc.Stale:        machine.Stale,
}

// refuse counts a refusal, and returns it.
func (c *Caster) refuse(status rpc.Status) rpc.Status {
	c.env.Drops.Add(dropReasons[status])
	return status
}

// Vet judges a broadcast by the args of its request, so that a home need not fetch one that it will refuse.
func (c *Caster) Vet(args []byte) rpc.Status {
	r := pack.NewReader(args)
	h := readHead(r)
	if r.Err() != nil {
		return c.refuse(rpc.Malformed)
	}
	return c.admit(h, wire.Broadcast)
}

// age is negative if the sender's clock is ahead.
func (c *Caster) age(h *head) time.Duration { return c.env.Clock().Sub(h.sent) }

// believedAge bounds the age that a peer gives for a broadcast. A peer's figure does not depend on how
// the clocks differ, but it is not signed, and too high a one would have this node give the broadcast up.
func (c *Caster) believedAge(h *head, claimed time.Duration) time.Duration {
	return min(claimed, max(c.age(h), 0))
}

// life returns how long after it was sent a message may still be passed on.
func (c *Caster) life(h *head) time.Duration {
	if h.kind == wire.Broadcast {
		return c.timeLimit(h.size) + Retention
	}
	return c.timeLimit(h.size)
}

// staleAge is the age from which this node refuses a message.
func (c *Caster) staleAge(h *head) time.Duration { return c.life(h) + c.cfg.Timeouts.Skew }

// stale reports whether a message is too old, or from too far in the future.
// A payload can take any time to arrive, so this is asked again once it has.
func (c *Caster) stale(h *head) bool {
	age := c.age(h)
	return age < -c.cfg.Timeouts.Skew || age >= c.staleAge(h)
}

// remember keeps a message from being delivered again until it is stale, and a
// while longer, in case this node's clock is set back meanwhile.
func (c *Caster) remember(h *head, heard bool) {
	staleAt := c.env.Now + c.staleAge(h) - c.age(h)
	c.seen.add(h.key, receipt{until: staleAt + c.cfg.Timeouts.Duplicate, heard: heard})
}
