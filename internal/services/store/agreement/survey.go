package agreement

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxSurveyed bounds the nodes that one survey asks.
const maxSurveyed = 256

// A Report is one node's answer to a survey.
type Report struct {
	Addr wire.Addr
	// Err is rpc.Unknown until the call ends. It is then the call's error, or nil if the node has answered.
	Err   error
	Store wire.StoreID
	// Incarnation is 0 if the node has not been able to read its disk.
	Incarnation view.Incarnation
	Disk        health.Condition
	Leaving     bool
	// Kept is where in the surveyed range the node may have records.
	Kept arcs.Set
	// Awaited is the nodes that the migration of its store waits for.
	Awaited []wire.Addr
	// Views is those that the node knows of the surveyed range. It is empty unless the node is of this store.
	Views view.Map
}

// Answered reports whether the node was asked, and has answered. r may be nil.
func (r *Report) Answered() bool { return r != nil && r.Err == nil }

// Live reports whether the node can vote, and give its records. A nil report is of a node that was not asked.
func (r *Report) Live() bool {
	return r.Answered() && r.Incarnation != 0 && !r.Disk.Down()
}

// Fit reports whether the node should be given copies: it is live, has a healthy disk, and is not leaving.
func (r *Report) Fit() bool { return r.Live() && r.Disk == health.Healthy && !r.Leaving }

// Holder returns the node as a view would name it.
func (r *Report) Holder() view.Holder { return view.Holder{Addr: r.Addr, Incarnation: r.Incarnation} }

// A Survey asks nodes what they know of a range. The node learns every view that they
// report, and the survey goes on to the nodes of the latest, which may know later ones.
type Survey struct {
	// Reports has one for each node that has been asked, whether or not it has answered.
	Reports []*Report
	// Heard, if set, is called after each answer or failure.
	Heard func(*Report)

	agreement *Agreement
	keys      ring.Range
	// open counts the calls that have not ended.
	open    int
	stopped bool
	// whenIdle is the callbacks that wait for open to be 0.
	whenIdle []func()
}

// Survey returns a survey of keys that has asked nobody yet.
func (a *Agreement) Survey(keys ring.Range) *Survey { return &Survey{agreement: a, keys: keys} }

// Ask asks the given nodes, and also the nodes of the latest known views of the range. It asks no node twice,
// and none after Stop or beyond maxSurveyed.
func (s *Survey) Ask(nodes ...wire.Addr) {
	nodes = slices.Clip(nodes) // so that append leaves the caller's array alone
	for _, piece := range s.agreement.Pieces(s.keys) {
		if v := piece.Value; v != nil {
			nodes = append(nodes, v.Addrs(v.All())...)
		}
	}
	for _, node := range nodes {
		if s.stopped || len(s.Reports) >= maxSurveyed {
			return
		}
		if s.At(node) == nil {
			s.ask(node)
		}
	}
}

// Stop keeps the survey from asking any more nodes.
func (s *Survey) Stop() { s.stopped = true }

// Idle reports whether every node that was asked has answered or failed.
func (s *Survey) Idle() bool { return s.open == 0 }

// WhenIdle calls then once, as soon as the survey is Idle.
func (s *Survey) WhenIdle(then func()) {
	if s.Idle() {
		then()
	} else {
		s.whenIdle = append(s.whenIdle, then)
	}
}

// ask calls one node. Its report is listed at once, and filled in when it answers.
func (s *Survey) ask(node wire.Addr) {
	host := s.agreement.host
	report := &Report{Addr: node, Err: rpc.Unknown}
	s.Reports = append(s.Reports, report)
	s.open++
	args := host.Calls.Args(shared.OpSurvey)
	args.Range(s.keys)
	read := func(args, payload *pack.Reader) { s.agreement.readReport(report, args, payload) }
	host.Ask(node, args, read, func(err error) { s.callEnded(report, err) })
}

// callEnded completes a report and tells Heard. It then goes on to the nodes of any later view
// that the report has brought and, if that leaves no call open, runs those that wait in WhenIdle.
func (s *Survey) callEnded(report *Report, err error) {
	report.Err = err
	s.open--
	if s.Heard != nil {
		s.Heard(report)
	}
	s.Ask()
	// Each callback may ask further nodes, so WhenIdle checks afresh for the next.
	waiting := s.whenIdle
	s.whenIdle = nil
	for _, then := range waiting {
		s.WhenIdle(then)
	}
}

// At returns the report of the node at an address, or nil if that has not been asked.
func (s *Survey) At(node wire.Addr) *Report {
	return s.find(func(r *Report) bool { return r.Addr == node })
}

// Of returns the report of a holder's volume, from whichever address it has answered, or nil if it has not.
// If a clone has answered too, the one at the holder's own address counts.
func (s *Survey) Of(holder view.Holder) *Report {
	isHolder := func(r *Report) bool { return r.Answered() && r.Incarnation == holder.Incarnation }
	if unmoved := s.At(holder.Addr); isHolder(unmoved) {
		return unmoved
	}
	return s.find(isHolder)
}

func (s *Survey) find(matches func(*Report) bool) *Report {
	if i := slices.IndexFunc(s.Reports, matches); i >= 0 {
		return s.Reports[i]
	}
	return nil
}

// Live returns the nodes of a view that can vote, and give their records.
func (s *Survey) Live(v *view.View) view.Set {
	return v.Where(func(i int) bool { return s.Of(v.Nodes[i]).Live() })
}

// Located returns a copy of a view, with the addresses at which its nodes have answered.
func (s *Survey) Located(v *view.View) *view.View {
	located := *v
	located.Nodes = slices.Clone(v.Nodes)
	for i, node := range v.Nodes {
		if report := s.Of(node); report != nil {
			located.Nodes[i].Addr = report.Addr
		}
	}
	return &located
}

// Migration returns the error that says whom the migration of an earlier release's store waits for.
// It returns nil if no node that has answered waits for a migration.
func (s *Survey) Migration() *shared.WaitingError {
	migrating := false
	var awaited []wire.Addr
	for _, report := range s.Reports {
		if report.Store == wire.UnmigratedStore {
			migrating = true
		}
		awaited = shared.AppendNew(awaited, report.Awaited...)
	}
	if !migrating {
		return nil
	}
	return &shared.WaitingError{Nodes: awaited, Migrating: true}
}

// ServeSurvey gives this node's Report on a range. It answers from memory, so a sick disk does not hold it up.
func (a *Agreement) ServeSurvey(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	if !r.Valid(args) {
		return
	}
	host := a.host
	var result, payload pack.Writer
	result.Uint(uint64(host.Chord.Store()))
	result.Uint(uint64(a.ledger.Incarnation()))
	result.Uint(uint64(host.Disk.Condition))
	result.Bool(host.Chord.State() == chord.Leaving)
	a.ledger.Kept().Intersect(arcs.Of(keys)).Write(&payload)
	rpc.WriteAddrs(&payload, a.Awaited())
	a.WriteViews(&payload, keys)
	r.Reply(result.Bytes(), rpc.NewPayload(payload.Bytes()))
}

// readReport reads what ServeSurvey wrote. If this node has no store, it may adopt the sender's.
// It learns the views in the report only if they are of this node's own store.
func (a *Agreement) readReport(report *Report, args, payload *pack.Reader) {
	report.Store = wire.StoreID(args.Uint())
	report.Incarnation = view.Incarnation(args.Uint())
	report.Disk = health.Condition(min(args.Uint(), uint64(health.Hung))) // an unknown condition counts as the worst
	report.Leaving = args.Bool()
	report.Kept = arcs.Read(payload)
	report.Awaited = a.host.ReadAddrs(report.Addr, payload)
	if args.Err() != nil {
		return
	}
	a.host.Meet(report.Store)
	if report.Store.Exists() && report.Store == a.host.Chord.Store() {
		report.Views = a.LearnViews(report.Addr, payload)
	}
}
