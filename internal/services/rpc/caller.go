package rpc

import (
	"cmp"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The caller keeps this node's open calls to other nodes, and passes each response to its call.
type caller struct {
	env   *machine.Env
	chord *chord.Node
	cfg   *config.Config
	blobs *blobs

	// calls is the open calls, by message id.
	calls map[uint64]*call
	// checks lists, for each silent node that the ring is probing, the calls that it has ignored.
	checks map[ring.ID][]*call
	// writer and reader are reused for each frame.
	writer pack.Writer
	reader pack.Reader
}

func newCaller(env *machine.Env, node *chord.Node, cfg *config.Config, blobs *blobs) *caller {
	return &caller{
		env:    env,
		chord:  node,
		cfg:    cfg,
		blobs:  blobs,
		calls:  map[uint64]*call{},
		checks: map[ring.ID][]*call{},
	}
}

// begin opens a call and sends its request. If it returns an error instead, it never calls done.
func (cr *caller) begin(request Call, done func(Result, error)) error {
	// The first two refusals go by the peer's last answer to a probe. Another node may have come to its
	// address since, so Recheck probes it again. That helps later calls: this one still fails.
	switch {
	case cr.chord.IsIncompatible(request.To): // it is of an older release, or of another store
		cr.chord.Capabilities.Recheck(request.To)
		return ErrGone
	case !cr.chord.Capabilities.Speaks(request.To, request.Type): // it knows only the ring's types
		cr.chord.Capabilities.Recheck(request.To)
		return ErrRingOnly
	case len(cr.calls) >= maxCalls:
		return chord.ErrBusy
	}
	c := &call{
		Call:    request,
		caller:  cr,
		id:      cr.env.Rand.Uint64(),
		frame:   frame{args: request.Args},
		done:    done,
		pollGap: firstPollGap,
	}
	c.ownsOffer = cr.blobs.attach(&c.frame, c.Payload, c.Origin, c.To)
	c.timer.Do = c.onTimeout
	cr.calls[c.id] = c
	c.sendRequest()
	return nil
}

// callFor returns the call that m responds to, or nil if there is none that still needs a response.
func (cr *caller) callFor(m *wire.Message) *call {
	c := cr.calls[m.MessageID]
	if c == nil || c.To.ID != m.Sender.ID {
		return nil
	}
	if c.fetch != nil { // it has had its result, and is fetching the payload
		return nil
	}
	return c
}

// onAck passes an ack to its call, and reports false if it has none.
func (cr *caller) onAck(m *wire.Message) bool {
	c := cr.callFor(m)
	if c == nil {
		return false
	}
	c.onAck()
	return true
}

// onResult passes a result to its call, or counts it as dropped.
func (cr *caller) onResult(m *wire.Message) {
	c := cr.callFor(m)
	if c == nil {
		cr.env.Drops.Add(machine.Unsolicited)
		return
	}
	f, err := readFrame(&cr.reader, m)
	if err != nil {
		cr.env.Drops.Add(machine.Malformed)
		return
	}
	c.onResult(&f)
}

// checking reports whether the ring is probing a node, because it has ignored a call.
func (cr *caller) checking(node ring.ID) bool {
	_, ok := cr.checks[node]
	return ok
}

// check has the ring find out why c's node is silent. One probe serves all the calls to that node.
func (cr *caller) check(c *call) {
	node := c.To.ID
	if !cr.checking(node) {
		begun := cr.chord.Capabilities.Discover(c.To, func(gone bool) { cr.checked(node, gone) })
		if !begun {
			return // the ring has no room for a probe, so the call's next timeout asks again
		}
	}
	cr.checks[node] = append(cr.checks[node], c)
}

// checked takes what the ring has found out about a silent node, and ends the calls that need wait no longer.
func (cr *caller) checked(node ring.ID, gone bool) {
	ignored := cr.checks[node]
	delete(cr.checks, node)
	for _, c := range ignored {
		switch {
		case c.misses == 0:
			// The node has responded to this call meanwhile.
		case gone:
			c.finish(Result{}, ErrGone)
		case !cr.chord.Capabilities.Speaks(c.To, c.Type):
			c.finish(Result{}, ErrRingOnly)
		case c.outOfTries():
			c.finish(Result{}, ErrSilent)
		}
	}
}

// abandon ends the open calls to a node with ErrGone.
func (cr *caller) abandon(to wire.Addr) {
	var abandoned []*call
	for _, c := range cr.calls {
		if c.To == to {
			abandoned = append(abandoned, c)
		}
	}
	// A map's order is random, and a simulation must repeat.
	slices.SortFunc(abandoned, func(a, b *call) int { return cmp.Compare(a.id, b.id) })
	for _, c := range abandoned {
		c.finish(Result{}, ErrGone)
	}
}
