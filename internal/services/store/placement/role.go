package placement

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Role is a member's part in the store. The zero role is none.
type Role struct {
	// Stores is set if the node can be a holder, and so leads a range.
	Stores bool
	// Loaded is set once it has read its disk.
	Loaded bool
	// Healthy is set while its disk is in a condition to take copies.
	Healthy bool
	// Store is the id of the store that it belongs to, if any.
	Store wire.StoreID
}

// role returns this node's own role. A client, or a node that is leaving, stores no keys even if it has a disk.
func (p *Placement) role() Role {
	h := p.host
	mine := Role{Store: h.Chord.Store()}
	state := h.Chord.State()
	if h.Diskless || state == chord.Client || state == chord.Leaving {
		return mine
	}
	mine.Stores = true
	mine.Loaded = p.ledger.Loaded()
	mine.Healthy = h.Disk.Condition == health.Healthy
	return mine
}

// askRole asks a node for its role. This node adopts the store in that, if it has none. Any failure gives the
// zero role. So does a peer that speaks only the ring protocol, but with no error, since that is its true role.
func (p *Placement) askRole(node wire.Addr, done func(Role, error)) {
	var theirs Role
	read := func(result, _ *pack.Reader) {
		theirs.Stores = result.Bool()
		theirs.Loaded = result.Bool()
		theirs.Healthy = result.Bool()
		theirs.Store = wire.StoreID(result.Uint())
	}
	p.host.Ask(node, p.host.Calls.Args(shared.OpRole), read, func(err error) {
		switch {
		case errors.Is(err, rpc.ErrRingOnly):
			done(Role{}, nil)
		case err != nil:
			done(Role{}, err)
		default:
			p.host.Meet(theirs.Store)
			done(theirs, nil)
		}
	})
}

// ServeRole says what the node's role is.
func (p *Placement) ServeRole(r *rpc.Request, _ *pack.Reader) {
	mine := p.role()
	var w pack.Writer
	w.Bool(mine.Stores)
	w.Bool(mine.Loaded)
	w.Bool(mine.Healthy)
	w.Uint(uint64(mine.Store))
	r.Reply(w.Bytes(), rpc.Payload{})
}

// greetSuccessor is all that a diskless node does about the ring's events. When it joins, the ring gives it
// part of its successor's range, which it cannot lead. So it wakes the successor, to find that out and go on leading it all.
func (p *Placement) greetSuccessor(e chord.Event) {
	h := p.host
	// A wake needs the store's id, which the node may learn before or after it has joined.
	mayHaveBecomeReady := e.Kind == chord.StateChanged || e.Kind == chord.StoreChanged
	if mayHaveBecomeReady && h.Chord.State() == chord.Member && h.HasStore() {
		h.Env.Defer(func() { p.Wake(h.Chord.Successor()) })
	}
}
