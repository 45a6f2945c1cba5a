package store

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A report is one node's answer to a survey.
type report struct {
	node wire.Addr
	// err is rpc.Unknown until the node has answered.
	err   error
	fit   bool
	note  note
	views arcs.Map[*view]
}

// A survey asks nodes for their views of a range, and then the nodes in those views.
type survey struct {
	*Store
	keys ring.Range
	// token makes it a claim, unless it is 0.
	token   uint64
	reports []*report
	open    int
	// heard is called after each report, and may set stopped so that no more are asked.
	heard   func(*report)
	stopped bool
}

func (v *survey) ask(nodes ...wire.Addr) {
	for _, node := range nodes {
		if v.of(node) != nil || len(v.reports) == maxNodes {
			continue
		}
		r, args := &report{node: node, err: rpc.Unknown}, v.calls.Args(opSurvey)
		args.Range(v.keys)
		args.Uint(v.token)
		v.reports, v.open = append(v.reports, r), v.open+1
		v.calls.Call(node, args, rpc.Payload{}, func(result rpc.Result, err error) {
			v.open--
			v.read(r, result, err)
			for _, found := range r.views.Meeting(v.keys) {
				if !v.stopped {
					v.ask(found.nodes...)
				}
			}
			v.heard(r)
		})
	}
}

func (v *survey) read(r *report, result rpc.Result, err error) {
	args, body := pack.NewReader(result.Args), pack.NewReader(result.Payload.Bytes)
	fit, theirs := args.Bool(), readNote(args.Bin(), v.keys)
	views := readViews(body, func(node wire.Addr) bool { return v.mayName(r.node, node) })
	switch {
	case err != nil:
		r.err = err
	case args.Err() != nil || body.Err() != nil:
		r.err = rpc.Malformed
	default:
		r.err, r.fit, r.note, r.views = nil, fit, theirs, views
	}
}

func (v *survey) of(node wire.Addr) *report {
	if i := slices.IndexFunc(v.reports, func(r *report) bool { return r.node == node }); i >= 0 {
		return v.reports[i]
	}
	return nil
}

// reporting returns the nodes of a view that say that they are in it, for one id.
func (v *survey) reporting(in *view, id ring.ID) nodeSet {
	return in.where(func(i int) bool {
		r := v.of(in.nodes[i])
		return r != nil && r.views.Get(id).is(in.id)
	})
}

// reported returns the different views of id that nodes are in.
func (v *survey) reported(id ring.ID) (views []*view) {
	for _, r := range v.reports {
		if found := r.views.Get(id); found != nil && !slices.ContainsFunc(views, func(w *view) bool { return w.id == found.id }) {
			views = append(views, found)
		}
	}
	return views
}

// inForce returns the views of id that a quorum is in. Only a split ring has several.
func (v *survey) inForce(id ring.ID) []*view {
	return slices.DeleteFunc(v.reported(id), func(w *view) bool { return !w.quorate(v.reporting(w, id)) })
}

// arcOf returns an arc for which some node has reported a view.
func (v *survey) arcOf(reported *view) ring.Range {
	for _, r := range v.reports {
		for arc, found := range r.views.Meeting(v.keys) {
			if found == reported {
				return arc
			}
		}
	}
	return v.keys
}

// samples returns an id from each stretch of the range in which no report changes.
func (v *survey) samples() []ring.ID {
	ids := []ring.ID{v.keys.To}
	for _, r := range v.reports {
		for arc := range r.views.Meeting(v.keys) {
			ids = append(ids, arc.From, arc.To)
		}
	}
	slices.SortFunc(ids, ring.ID.Compare)
	return slices.DeleteFunc(slices.Compact(ids), func(id ring.ID) bool { return !v.keys.Contains(id) })
}
