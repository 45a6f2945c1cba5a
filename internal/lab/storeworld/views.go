package storeworld

import (
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// survey asks a storage node for its incarnation, and for the latest view of a key that it knows, which may be nil.
// The call goes past any stand-in for the op, and is not counted in Calls. It lets a little time pass.
func (n *Node) survey(key string) (incarnation view.Incarnation, v *view.View) {
	n.World.Helper()
	if standIn := n.StandIns[shared.OpSurvey]; standIn != nil {
		n.Serve(shared.OpSurvey)
		defer func() { n.StandIns[shared.OpSurvey] = standIn }()
	}
	id := ring.Hash([]byte(key))
	result := n.Ask(shared.OpSurvey, ring.Range{From: id.Prev(), To: id}).Ends(nil)
	n.Calls[shared.OpSurvey]--

	args := pack.NewReader(result.Args)
	args.Uint() // the store's id
	incarnation = view.Incarnation(args.Uint())

	payload := pack.NewReader(result.Payload.Bytes)
	arcs.Read(payload)     // what it keeps
	rpc.ReadAddrs(payload) // whom its migration waits for
	if viewCount := payload.Uint(); viewCount == 0 {
		return incarnation, nil
	}
	payload.Range() // the view's arc
	return incarnation, view.Read(payload)
}

// View returns the latest view of a key that a storage node knows, or nil.
func (n *Node) View(key string) *view.View {
	n.World.Helper()
	_, v := n.survey(key)
	return v
}

// Incarnation returns the name of a storage node's volume.
func (n *Node) Incarnation() view.Incarnation {
	n.World.Helper()
	incarnation, _ := n.survey(Key)
	return incarnation
}

// Seat returns the node's seat in its View of a key.
func (n *Node) Seat(key string) view.Seat {
	n.World.Helper()
	incarnation, v := n.survey(key)
	if v == nil {
		n.World.Fatalf("%s knows no view of %q", n.Addr, key)
		return view.Seat{}
	}
	return view.Seat{Number: v.Number, Incarnation: incarnation}
}

// Holding asks the holders of a key how they are, as an operator would.
func (n *Node) Holding(key string) *Outcome[store.Holding] {
	return Begin(n, func(done func(store.Holding, error)) { n.Store.Holders([]byte(key), done) })
}

// Describe gives a view by its positions, as "[10 20 30]", or "[10 20 30] -> [10 20 40]" while it is joint.
func Describe(v *view.View) string {
	if v == nil {
		return "no view"
	}
	text := fmt.Sprint(Positions(v.Addrs(v.Holders)))
	if v.Joint() {
		text += fmt.Sprint(" -> ", Positions(v.Addrs(v.Next)))
	}
	if v.Forming() {
		text += fmt.Sprint(" from ", Positions(v.Addrs(v.Sources)))
	}
	return text
}

// Holders is HoldersOf for the Key.
func (w *World) Holders(within time.Duration, positions ...int) {
	w.Helper()
	w.HoldersOf(Key, within, positions...)
}

// HoldersOf waits until the nodes at some positions, given in rising order, all have a stable view of a key, of just themselves.
func (w *World) HoldersOf(key string, within time.Duration, positions ...int) {
	w.Helper()
	w.Becomes(within, func() error {
		for _, position := range positions {
			incarnation, v := w.At(position).survey(key)
			if Describe(v) != fmt.Sprint(positions) || !v.Has(incarnation) {
				return fmt.Errorf("the holders as %d has them: %s, want %v with its present volume",
					position, Describe(v), positions)
			}
		}
		return nil
	})
}

// Repair has the node at 10 look at its range, and gives it a Moment.
func (w *World) Repair() {
	w.At(10).Ask(shared.OpWake)
	w.Run(Moment)
}
