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
	// Loaded is set once it has read its disk, and Healthy while that is fit to hold copies.
	Loaded, Healthy bool
	Store           wire.StoreID
}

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

// askRole gives the zero role for a peer that speaks only the ring protocol.
func (p *Placement) askRole(node wire.Addr, done func(Role, error)) {
	var theirs Role
	read := func(args, _ *pack.Reader) {
		theirs = Role{Stores: args.Bool(), Loaded: args.Bool(), Healthy: args.Bool(), Store: wire.StoreID(args.Uint())}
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

// greetSuccessor is all that a diskless node does about the ring's changes.
// As it joins it takes keys from its successor, which must go on leading them.
func (p *Placement) greetSuccessor(e chord.Event) {
	h := p.host
	// It may learn the store's id before or after it has joined, and can wake nobody without.
	joinsStore := e.Kind == chord.StateChanged || e.Kind == chord.StoreChanged
	if joinsStore && h.Chord.State() == chord.Member && h.HasStore() {
		h.Env.Defer(func() { p.Wake(h.Chord.Successor()) })
	}
}
