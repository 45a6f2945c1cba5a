package campaign

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const echoService = "echo"

// callSizes come by turns. The last is too large for a datagram.
var callSizes = [...]int{0, 0, 0, 4000}

// A call is what the campaign knows of one. Its payload ends with its index.
type call struct {
	target calls.Target
	// owners is the key's true owner as the call began, and at each change since.
	owners []wire.Addr
	ranAt  *simnet.Host
	// refused is set once its caller has been told that it will never run.
	refused bool
}

// callSoon makes a few calls in quick succession, so that most of them use a slot again.
func (c *campaign) callSoon(from *simnet.Host) {
	run := sim.On(from).Set
	target := calls.KeyTarget(fmt.Append(nil, c.Rand.Uint32()))
	if member := c.RandomMember(); member != nil && c.oneIn(4) {
		target = calls.Target{Kind: calls.ToPeer, ID: member.Addr.ID}
	}
	const count = 3
	for range count {
		c.After(c.upTo(2*time.Second), func() {
			hasNotStopped := sim.On(from).Set == run
			if hasNotStopped {
				c.call(from, target, time.Second+c.upTo(20*time.Second), func(error) {})
			}
		})
	}
}

// call may fail during the storm, but what its error says must be true.
func (c *campaign) call(from *simnet.Host, target calls.Target, limit time.Duration, done func(error)) {
	index := len(c.calls)
	k := &call{target: target, owners: []wire.Addr{c.Owners().Owner(target.ID)}}
	c.calls = append(c.calls, k)
	data := numbered(index, callSizes[index%len(callSizes)])
	caller := sim.On(from).Caller
	from.Do(func() {
		request := calls.Call{Service: echoService, Target: target, Payload: rpc.NewPayload(data), Limit: limit}
		caller.Call(request, func(reply calls.Reply, err error) {
			k.refused = err != nil && !errors.Is(err, calls.ErrUnknown)
			switch {
			case k.refused && k.ranAt != nil:
				c.require(fmt.Errorf("call %d ran at %s, and yet: %w", index, k.ranAt.Addr, err))
			case err == nil && !k.isAnsweredBy(reply, data):
				c.require(fmt.Errorf("call %d has a reply from %s that is not its own", index, reply.From))
			}
			done(err)
		})
	})
}

// isAnsweredBy reports whether a reply is the echo of the call's data, from the node that ran it.
func (k *call) isAnsweredBy(reply calls.Reply, data []byte) bool {
	return k.ranAt != nil && k.ranAt.Addr == reply.From && bytes.Equal(reply.Data, data)
}

// noteOwners adds the present owner of its key to each call that has yet to run.
func (c *campaign) noteOwners() {
	for _, k := range c.calls {
		if owner := c.Owners().Owner(k.target.ID); k.ranAt == nil && !slices.Contains(k.owners, owner) {
			k.owners = append(k.owners, owner)
		}
	}
}

// echo takes up to a second over some calls.
func (c *campaign) echo(h *simnet.Host) calls.Handler {
	return func(r calls.Request, done func(calls.Outcome)) func() {
		index := numberOf(r.Data)
		if err := c.checkRun(h, c.calls[index]); err != nil {
			c.require(fmt.Errorf("call %d runs at %s, %w", index, h.Addr, err))
		}
		c.calls[index].ranAt = h
		reply := &machine.Timer{Do: func() { done(calls.Outcome{Verdict: calls.Replied, Reply: rpc.NewPayload(r.Data)}) }}
		h.Handler.Env.After(reply, time.Duration(c.Rand.IntN(2))*c.upTo(time.Second))
		return func() {}
	}
}

// checkRun returns an error unless h may run a call now.
func (c *campaign) checkRun(h *simnet.Host, k *call) error {
	byKey := k.target.Kind != calls.ToPeer
	switch {
	case k.ranAt != nil:
		return fmt.Errorf("and has run at %s", k.ranAt.Addr)
	case k.refused:
		return errors.New("though its caller was told that it would not")
	case !byKey && h.Addr.ID != k.target.ID:
		return errors.New("which it does not name")
	case byKey && !c.mayOwn(h, k):
		return errors.New("which does not own its key")
	}
	return nil
}

// mayOwn reports whether h believes that it owns the call's key, and is right. If the ring may have split, believing is enough.
func (c *campaign) mayOwn(h *simnet.Host, k *call) bool {
	if !h.Handler.Chord.Owns(k.target.ID) {
		return false
	}
	return c.split || slices.Contains(k.owners, h.Addr)
}

// checkCalls requires of the healed ring that every node can call an owner.
func (c *campaign) checkCalls() error {
	open := 0
	for _, from := range c.running() {
		open++
		c.call(from, calls.Target{Kind: calls.ToID, ID: c.RandomID()}, time.Minute, func(err error) {
			open--
			if err != nil {
				c.require(fmt.Errorf("on the exact ring, a call of %s failed: %w", from.Addr, err))
			}
		})
	}
	return c.await("calling", func() error {
		if open > 0 {
			return fmt.Errorf("%d calls have not ended", open)
		}
		return nil
	})
}
