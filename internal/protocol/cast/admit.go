package cast

import (
	"cmp"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// admit judges a message by its head, before any of its payload is fetched or passed on.
func (c *Caster) admit(h *head, kind wire.Type) rpc.Status {
	switch {
	case h.kind != kind || !h.authentic():
		return c.refuse(machine.BadSignature, rpc.BadSignature)
	case kind == wire.Broadcast && !c.publishes(h.signer):
		return c.refuse(machine.NotPublisher, rpc.NotPublisher)
	case c.stale(h):
		return c.refuse(machine.Stale, rpc.Stale)
	case int64(h.size) > c.cfg.MaxPayload:
		return rpc.TooLarge
	case c.seen.full():
		return rpc.Busy
	}
	return rpc.OK
}

func (c *Caster) refuse(reason machine.Reason, status rpc.Status) rpc.Status {
	c.env.Drops.Add(reason)
	return status
}

// Vet judges a broadcast by the args of its request, so that a home need not fetch one that it will refuse.
func (c *Caster) Vet(args []byte) rpc.Status {
	r := pack.NewReader(args)
	h := readHead(r)
	if r.Err() != nil {
		return rpc.Malformed
	}
	return c.admit(h, wire.Broadcast)
}

func (c *Caster) skew() time.Duration {
	return cmp.Or(c.cfg.Timeouts.Skew, config.Default().Timeouts.Skew)
}

// age is negative if the sender's clock is ahead.
func (c *Caster) age(h *head) time.Duration { return c.env.Clock().Sub(h.sent) }

// stale reports whether a signed message is outside the window in which it would be remembered.
// A payload can take any time to arrive, so this is asked again once it has.
func (c *Caster) stale(h *head) bool {
	return h.signed() && (c.age(h) < -c.skew() || c.age(h) >= c.life(h)+c.skew())
}

// life returns how long after it was sent a message may still be passed on.
func (c *Caster) life(h *head) time.Duration {
	if h.kind == wire.Broadcast {
		return c.timeLimit(h.size) + Retention
	}
	return c.timeLimit(h.size)
}

// remember keeps a message from being delivered again, with or without its signature: for as
// long as any node may pass it on, and until the signed form is stale.
func (c *Caster) remember(h *head, heard bool) {
	passedOn := c.life(h) + c.cfg.Timeouts.Duplicate
	if h.kind == wire.Broadcast {
		passedOn += Retention // a home that came by it late keeps it that much longer
	}
	age := -c.skew() // the least that the signed form can have
	if h.signed() {
		age = c.age(h)
	}
	c.seen.add(h.key(), receipt{until: c.env.Now + max(passedOn, c.life(h)+c.skew()-age), heard: heard})
}
