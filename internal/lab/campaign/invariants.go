package campaign

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// checkNode holds what is true of a running node whatever the network does.
func (c *campaign) checkNode(h *simnet.Host) error {
	node := h.Handler.Chord
	self := h.Handler.Env.Self
	_, owns := node.Range()
	actsAsMember := owns || h.Member()
	switch {
	case h.MustBeClient() && actsAsMember:
		return fmt.Errorf("client %s owns keys", h.Addr)
	case h.Member() && self != h.Addr:
		return fmt.Errorf("%s is a member as %s", h.Addr, self)
	}
	last := self.ID
	for _, next := range node.AppendSuccessors([]wire.Addr{}) {
		if !next.ID.Between(last, self.ID) {
			return fmt.Errorf("the successors of %s are out of order at %s", h.Addr, next)
		}
		if other := c.Host(next.ID); other == nil || other.MustBeClient() {
			return fmt.Errorf("%s has client %s for a successor", h.Addr, next)
		}
		last = next.ID
	}
	return nil
}

// lookUp may fail during the storm, but may name a wrong owner only if the ring may have split.
func (c *campaign) lookUp(from *simnet.Host) {
	c.Lookup(from, c.RandomID(), func(l *simnet.Lookup) {
		if l.Verdict == simnet.Wrong && !c.split {
			c.require(fmt.Errorf("%s looked up %.8s and got %s, which did not own it", from.Addr, l.Key, l.Answer.Found))
		}
	})
}

// A delivery is a broadcast, by its number, at one run of one node.
type delivery struct {
	node      *handler.Handler
	broadcast uint32
}

// broadcastSizes come by turns: in a datagram, whole over QUIC, and in stripes.
var broadcastSizes = [...]int{0, 8000, 70_000}

// broadcast sends the next number, and returns it.
func (c *campaign) broadcast(from *simnet.Host, done func(cast.Report, error)) uint32 {
	number := len(c.signers)
	c.signers = append(c.signers, sim.On(from).PublicKey())
	data := numbered(number, broadcastSizes[number%len(broadcastSizes)])
	caster := sim.On(from).Cast
	from.Do(func() { caster.Broadcast("", cast.NewBody(data), done) })
	return uint32(number)
}

// numbered returns a payload of some padding and then a number, which numberOf reads.
func numbered(number, padding int) []byte {
	return binary.BigEndian.AppendUint32(make([]byte, padding), uint32(number))
}

func numberOf(payload []byte) uint32 {
	const size = 4
	return binary.BigEndian.Uint32(payload[len(payload)-size:])
}

// checkDeliveries returns h's subscriber, which requires each broadcast to come once, and signed by its sender.
func (c *campaign) checkDeliveries(h *simnet.Host) func(cast.Delivery) {
	return func(d cast.Delivery) {
		key := delivery{h.Handler, numberOf(d.Data())}
		c.deliveries[key]++
		if c.deliveries[key] > 1 {
			c.require(fmt.Errorf("%s delivered broadcast %d twice", h.Addr, key.broadcast))
		}
		if d.Signer != c.signers[key.broadcast] {
			c.require(fmt.Errorf("%s delivered broadcast %d without its sender's signature", h.Addr, key.broadcast))
		}
	}
}

// checkService requires of the healed ring that every node finds an owner, and
// that a broadcast of each size reaches every member and client.
func (c *campaign) checkService() error {
	c.split = false
	hosts := c.running()
	for _, from := range hosts {
		c.Lookup(from, c.RandomID(), func(l *simnet.Lookup) {
			if l.Verdict != simnet.Right {
				c.require(fmt.Errorf("on the exact ring, %s looked up %.8s and got %+v", from.Addr, l.Key, l.Answer))
			}
		})
	}
	checks := []func() error{c.checkNoOpenLookup}
	for range broadcastSizes {
		from := pick(c.Rand, hosts...)
		outcome := errors.New("a broadcast has not ended")
		number := c.broadcast(from, func(report cast.Report, err error) {
			outcome = err
			if err == nil && report.Missed > 0 {
				outcome = fmt.Errorf("a broadcast reports %+v", report)
			}
		})
		checks = append(checks, func() error {
			for _, h := range hosts {
				if h != from && c.deliveries[delivery{h.Handler, number}] == 0 {
					return fmt.Errorf("%s lacks broadcast %d of %s", h.Addr, number, from.Addr)
				}
			}
			return outcome
		})
	}
	return c.await("serving", checks...)
}

func (c *campaign) checkNoOpenLookup() error {
	if open := c.OpenLookups(); open > 0 {
		return fmt.Errorf("%d lookups have not ended", open)
	}
	return nil
}

func (c *campaign) checkNoDetour() error {
	for _, h := range c.running() {
		for _, d := range h.Handler.Paths.Detours() {
			if peer := c.Host(d.Peer.ID); peer != nil && peer.Member() {
				return fmt.Errorf("%s still reaches %s through %s", h.Addr, d.Peer, d.Relay)
			}
		}
	}
	return nil
}

func (c *campaign) checkNoneLeaving() error {
	for _, h := range c.running() {
		if h.Leaving() {
			return fmt.Errorf("%s has not stopped", h.Addr)
		}
	}
	return nil
}
