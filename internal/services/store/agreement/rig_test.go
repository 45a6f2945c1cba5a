package agreement_test

import (
	"errors"
	"net/netip"
	"slices"

	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// arc has the Key, and is part of the range of the node at 10.
var arc = sw.Between(250, 10)

// barred is a node that no other may name to a proposer.
var barred = wire.NewAddr(netip.MustParseAddrPort("127.0.0.1:7730"))

// A ballot is an attempt whose messages a test sends one at a time, from the node at 40.
type ballot struct {
	view.Ballot
	w       *sw.World
	keys    ring.Range
	current *view.View
}

func newBallot(w *sw.World, round uint64) ballot {
	// The ring's own leaders have used the first few rounds, but for earlier views.
	return ballot{Ballot: view.Ballot{Round: round}, w: w, keys: arc, current: w.At(10).View(sw.Key)}
}

func (b ballot) send(op rpc.Op, position int, v *view.View) *sw.Outcome[rpc.Result] {
	to := b.w.At(position)
	index := slices.IndexFunc(b.current.Nodes, func(node view.Holder) bool { return node.Addr == to.Addr })
	return b.w.At(40).Send(to, sw.Fields(v), op, b.keys, b.current.Seat(index), b.Ballot)
}

func (b ballot) prepare(position int) *sw.Outcome[rpc.Result] {
	return b.send(shared.OpPrepare, position, b.current)
}

func (b ballot) accept(position int, next *view.View) *sw.Outcome[rpc.Result] {
	return b.send(shared.OpAccept, position, next)
}

// acceptedBy has some holders promise, and then accept a view.
func (b ballot) acceptedBy(next *view.View, positions ...int) {
	b.w.Helper()
	for _, position := range positions {
		sw.Equal(b.w, "the promise", promised(b.prepare(position)), b.Round)
		sw.Equal(b.w, "the acceptance", promised(b.accept(position, next)), b.Round)
	}
}

// promised returns the round that a holder says it has promised.
func promised(vote *sw.Outcome[rpc.Result]) uint64 {
	return view.ReadBallot(pack.NewReader(vote.Ends(nil).Args)).Round
}

func announce(w *sw.World, position int, chosen *view.View) {
	w.At(40).Send(w.At(position), sw.Fields(chosen), shared.OpLearn, arc, 0).Ends(nil)
}

// renumbered returns the same holders, so many steps on. No leader has a reason to change such a view.
func renumbered(v *view.View, steps uint64) *view.View {
	next := *v
	next.Number.Step += steps
	return &next
}

// newProposer gives a node a second Agreement, which no leader drives.
func newProposer(n *sw.Node) *agreement.Agreement {
	e := n.Handler
	host := &shared.Host{
		Env: &e.Env, Config: &n.Config, Chord: e.Chord, MayName: func(_, named wire.Addr) bool { return named != barred },
		Calls: &rpc.Stub{Endpoint: n.RPC, Type: wire.Store, Prefix: shared.Prefix(n.StoreID())},
		Meet:  func(wire.StoreID) {},
	}
	return agreement.New(host, ledger.New(host))
}

func decree(n *sw.Node, a *agreement.Agreement, keys ring.Range, current, wanted *view.View) *sw.Outcome[view.Arc] {
	return sw.Begin(n, func(done func(view.Arc, error)) { a.Decree(keys, current, current.Holders, wanted, done) })
}

func wasRenewed(n *sw.Node, why error) bool {
	return slices.ContainsFunc(n.Events, func(e store.Event) bool { return e.Kind == store.Renewed && errors.Is(e.Err, why) })
}

func noneWasRenewed(w *sw.World) {
	w.Helper()
	for _, n := range w.Nodes {
		if n.Reported(store.Renewed) {
			w.Fatalf("the node at %d has become a new holder: %v", sw.PositionOf(n.Addr.ID), n.Events)
		}
	}
}
