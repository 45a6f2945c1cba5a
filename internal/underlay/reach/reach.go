package reach

import (
	"net/netip"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Reach is what one node knows of how others reach it. It belongs to the handler's goroutine.
type Reach struct {
	env  *machine.Env
	cfg  *config.Config
	node *chord.Node

	// test is the findings of the test that is running. A verdict empties it. Between tests it may collect dial-backs,
	// since one can arrive before the answer that begins a test.
	test findings
	// timer ends each try of a test. Between a client's tests, it begins the next.
	timer machine.Timer
	// retestGap is the last pause between a client's tests.
	retestGap time.Duration
	// written is the IPs that the node's NAT may know, because the node has written to them.
	written writtenIPs
	// filtersUntil is until when the node's NAT is held to let in only the IPs that it knows. A test
	// sets it if dial-backs came from those and not from strangers. It expires, since the
	// strangers' may only have been lost.
	filtersUntil time.Duration

	// passed is set while the node may join without another test.
	passed bool
	// bar is why the last test failed.
	bar Bar
	// passedAs is the address at which the node last passed, and passedFrom what its host had then. relocate returns to
	// the first while the host still has the second.
	passedAs   wire.Addr
	passedFrom netip.AddrPort

	// wasMember is set if the node has been a member since its start. If it loses its ring, a newcomer's dial may then
	// have it found another.
	wasMember bool
	// home is the member that serves this client, or zero.
	home wire.Addr
	// heardOf is the last members to answer a dial, or to be named in the answer. They serve as further ways into the
	// ring, and as relays.
	heardOf []wire.Addr
}

// New returns the Reach of a node, for [chord.Node.SetReach]. Call it before anything else
// subscribes to the node, so that no observer of a new state sees the old home.
func New(env *machine.Env, cfg *config.Config, node *chord.Node) *Reach {
	r := &Reach{env: env, cfg: cfg, node: node}
	r.timer.Do = r.onTimer
	node.Subscribe(func(e chord.Event) {
		if e.Kind == chord.StateChanged {
			r.onStateChanged()
		}
	})
	return r
}

func (r *Reach) onStateChanged() {
	r.home = wire.Addr{}
	switch r.node.State() {
	case chord.Member:
		r.wasMember = true
	case chord.Leaving:
		r.env.Stop(&r.timer)
	}
}

// Handle acts on a `dial` or an `observed`.
func (r *Reach) Handle(m *wire.Message) {
	if m.Type == wire.Dial {
		r.onDial(m)
	} else {
		r.onObserved(m)
	}
}

// Testing reports whether a test is running. One runs from the first answer to its verdict.
func (r *Reach) Testing() bool { return len(r.test.sightings) > 0 }

// Passed reports whether the node may join without another test.
func (r *Reach) Passed() bool { return r.passed }

// ForgetPass has the node tested again before it next joins.
func (r *Reach) ForgetPass() { r.passed = false }

// Bar returns why the node's last test kept it from being a member.
func (r *Reach) Bar() Bar { return r.bar }

// remember appends item to a list that does not have it yet. A full list forgets its oldest.
func remember[T comparable](list []T, item T, bound int) []T {
	if slices.Contains(list, item) {
		return list
	}
	if len(list) >= bound {
		list = list[1:]
	}
	return append(list, item)
}

// sample returns up to count of the members, picked at random.
func (r *Reach) sample(members []wire.Addr, count int) []wire.Addr {
	members = slices.Clone(members)
	r.env.Rand.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	return members[:min(len(members), count)]
}
