package reach

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A client is tested again, in case its port has been opened, at gaps that double between these two.
const (
	firstRetestGap = 15 * time.Second
	lastRetestGap  = 2 * time.Minute
)

// Home returns the member that serves this client, or the zero address.
func (r *Reach) Home() wire.Addr { return r.home }

// SetHome records which member serves this client: the zero address if none does.
func (r *Reach) SetHome(home wire.Addr) {
	if !r.home.IsZero() {
		r.written.add(r.home, r.env.Now) // the client has been writing to it until now
	}
	r.home = home
	r.node.HomeChanged(home)
}

// HeardOf returns the last members to answer a dial, or to be named in the answer. The caller must not change the list.
func (r *Reach) HeardOf() []wire.Addr { return r.heardOf }

// Contacts returns the members with which a client can begin its search for a home:
// those that it has heard of or once knew, and its seeds.
func (r *Reach) Contacts() (known, seeds []wire.Addr) {
	return slices.Concat(r.heardOf, r.node.LostPeers()), r.node.Seeds()
}

// FoundNoHome records that a client has tried all the members that it knows in vain, for the round-th time. If full is
// set, some have answered, but serve no more clients. If not, the node may change its address, and probes a few of
// those that it has tried.
func (r *Reach) FoundNoHome(round int, tried []wire.Addr, full bool) {
	r.node.RecordFailedRound(tried, full)
	if !full {
		r.relocate(round)
		r.node.AskWhySilent(tried)
	}
	r.node.Publish(chord.Event{Kind: chord.JoinFailed})
}

// planRetest sets the timer for a client's next test.
func (r *Reach) planRetest() {
	if r.retestGap == 0 {
		r.retestGap = firstRetestGap
	} else {
		r.retestGap = min(2*r.retestGap, lastRetestGap)
	}
	r.env.After(&r.timer, r.env.Jitter(r.retestGap))
}

// retestAtHome begins a client's next test, and plans the one after. A client with no home skips its turn.
func (r *Reach) retestAtHome() {
	r.planRetest()
	if !r.home.IsZero() {
		r.Test(r.home)
	}
}
