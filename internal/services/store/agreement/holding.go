package agreement

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The states of a holder, besides the conditions of its disk.
const (
	stateSilent  = "silent"
	stateWiped   = "wiped"
	stateLeaving = "leaving"
)

// states is all that a HolderState can say. A state's index here is its number on the wire.
var states = []string{
	health.Healthy.String(),
	health.Full.String(),
	health.Damaged.String(),
	health.Failed.String(),
	health.Hung.String(),
	stateSilent,
	stateWiped,
	stateLeaving,
}

// A HolderState is what a survey has found of one holder.
type HolderState struct {
	Addr wire.Addr
	// State is its disk's condition, "leaving", "silent", or "wiped" if another volume answers at its address.
	// "silent" stands for any survey call that has brought no answer. State is empty in the result of Held.
	State string
}

// missing reports whether the holder can neither vote nor give its records.
func (h HolderState) missing() bool {
	switch h.State {
	case stateSilent, stateWiped, health.Failed.String(), health.Hung.String():
		return true
	}
	return false
}

// A Holding says who holds a range.
type Holding struct {
	Keys ring.Range
	// View is the step of the view's number, or 0 if no node in reach knows a view.
	View uint64
	// Holders includes the nodes that a forming view gathers from. Next is set while the copies move.
	Holders, Next []HolderState
	// Majority is set if a majority of the holders is live and, in a forming view, every source can give its records.
	// Those are enough to choose the next view, so the range is served, or can be made so with no loss.
	Majority bool
	// Copies is set only without a Majority. It is the nodes whose records the range would keep, were the loss accepted.
	Copies []wire.Addr
}

// WaitsFor returns the holders that can neither vote nor give their records.
func (h *Holding) WaitsFor() (nodes []wire.Addr) {
	for _, holder := range h.Holders {
		if holder.missing() {
			nodes = shared.AppendNew(nodes, holder.Addr)
		}
	}
	return nodes
}

// Silent describes each of some nodes as silent.
func Silent(nodes []wire.Addr) (silent []HolderState) {
	for _, node := range nodes {
		silent = append(silent, HolderState{Addr: node, State: stateSilent})
	}
	return silent
}

// Holding describes an arc as the survey has found it. The arc's view may be nil.
func (s *Survey) Holding(arc view.Arc) Holding {
	holding := Holding{Keys: arc.Keys}
	if v := arc.Value; v != nil {
		holding.View = v.Number.Step
		holding.Holders = s.statesOf(v.List(v.Holders | v.Sources))
		holding.Next = s.statesOf(v.List(v.Next))
		holding.Majority = v.CanChange(s.Live(v) &^ s.damagedSources(v))
	}
	if !holding.Majority {
		for _, report := range s.WithCopies(arc.Keys) {
			holding.Copies = append(holding.Copies, report.Addr)
		}
	}
	return holding
}

// damagedSources returns the sources of a forming view, but for its founder, whose disks are damaged.
// Their records could never be gathered whole, so they count as missing.
func (s *Survey) damagedSources(v *view.View) view.Set {
	damaged := v.Where(func(i int) bool {
		report := s.Of(v.Nodes[i])
		return report != nil && report.Disk == health.Damaged
	})
	return damaged & v.Sources &^ v.Holders
}

// WithCopies returns the reports of the live nodes that may have records of keys.
func (s *Survey) WithCopies(keys ring.Range) (reports []*Report) {
	for _, report := range s.Reports {
		if report.Live() && report.Kept.Meets(keys) {
			reports = append(reports, report)
		}
	}
	return reports
}

func (s *Survey) statesOf(nodes []view.Holder) (found []HolderState) {
	for _, node := range nodes {
		found = append(found, s.stateOf(node))
	}
	return found
}

// stateOf describes a holder by its own report or, without one, by whatever has answered at its address.
func (s *Survey) stateOf(node view.Holder) HolderState {
	report := s.Of(node)
	occupant := s.At(node.Addr)
	switch {
	case report.Live() && report.Leaving:
		return HolderState{Addr: report.Addr, State: stateLeaving}
	case report != nil:
		return HolderState{Addr: report.Addr, State: report.Disk.String()}
	case occupant.Live():
		return HolderState{Addr: node.Addr, State: stateWiped}
	case occupant.Answered() && occupant.Disk != health.Healthy: // it cannot read which volume it has
		return HolderState{Addr: node.Addr, State: health.Failed.String()}
	}
	return HolderState{Addr: node.Addr, State: stateSilent}
}

// Held describes the views that the node is in, in ring order from its own id. It asks nobody,
// so it gives no states, and leaves Majority unset.
func (a *Agreement) Held() (held []Holding) {
	// The ledger also cuts an arc where only the votes differ. A map of views joins those parts again.
	var views view.Map
	for _, arc := range a.ledger.Held() {
		views.Set(arc.Keys, arc.Value)
	}
	self := a.host.Env.Self.ID
	wholeRing := ring.Range{From: self, To: self}
	for _, arc := range views.Pieces(wholeRing) {
		v := arc.Value
		if v == nil {
			continue
		}
		held = append(held, Holding{
			Keys:    arc.Keys,
			View:    v.Number.Step,
			Holders: unasked(v.Addrs(v.Holders | v.Sources)),
			Next:    unasked(v.Addrs(v.Next)),
		})
	}
	return held
}

// unasked lists some nodes as holders, with no State.
func unasked(nodes []wire.Addr) (holders []HolderState) {
	for _, node := range nodes {
		holders = append(holders, HolderState{Addr: node})
	}
	return holders
}

// Write writes a holding that a survey has made.
func (h *Holding) Write(w *pack.Writer) {
	w.Range(h.Keys)
	w.Uint(h.View)
	writeStates(w, h.Holders)
	writeStates(w, h.Next)
	w.Bool(h.Majority)
	rpc.WriteAddrs(w, h.Copies)
}

// ReadHolding reads what Write wrote. It does not vet the addresses, so they are only for showing.
func ReadHolding(r *pack.Reader) Holding {
	return Holding{
		Keys:     r.Range(),
		View:     r.Uint(),
		Holders:  readStates(r),
		Next:     readStates(r),
		Majority: r.Bool(),
		Copies:   rpc.ReadAddrs(r),
	}
}

func writeStates(w *pack.Writer, holders []HolderState) {
	w.Uint(uint64(len(holders)))
	for _, holder := range holders {
		rpc.WriteAddr(w, holder.Addr)
		w.Uint(uint64(slices.Index(states, holder.State)))
	}
}

func readStates(r *pack.Reader) (holders []HolderState) {
	for count := r.Uint(); count > 0 && r.Err() == nil; count-- {
		addr := rpc.ReadAddr(r)
		state := r.Uint()
		if state >= uint64(len(states)) {
			r.Fail(rpc.Malformed)
			return nil
		}
		holders = append(holders, HolderState{Addr: addr, State: states[state]})
	}
	return holders
}
