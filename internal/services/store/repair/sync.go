package repair

import (
	"cmp"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Synced is how a sync has ended.
type Synced struct {
	// Current is the view's targets that now have every record that a majority of its holders had in it.
	Current view.Set
	// TooSmall is the nodes that cannot take some record, because of their max_payload.
	TooSmall view.Set
	// Err is the first failure, which may have left out only some of the targets.
	Err error
}

// Sync has one of a view's targets, the hub, bring the others up to date. It deals only with the live nodes.
func (p *Repair) Sync(keys ring.Range, v *view.View, live view.Set, hub int, done func(Synced)) {
	args := p.seatArgs(shared.OpSync, keys, v.Seat(hub))
	args.Uint(uint64(live))
	var result Synced
	read := func(args, _ *pack.Reader) {
		result.Current = view.Set(args.Uint()) & v.Targets()
		result.TooSmall = view.Set(args.Uint())
		if status := rpc.Status(args.Uint()); status != rpc.OK {
			result.Err = status
		}
	}
	p.host.Calls.CallWithin(shared.TransferLimit, v.Nodes[hub].Addr, args, agreement.Encode(v), shared.Reading(read, func(err error) {
		if err != nil {
			result = Synced{Err: err}
		}
		done(result)
	}))
}

// A sync is the hub's side of Sync.
type sync struct {
	repair *Repair
	keys   ring.Range
	view   *view.View
	hub    int
	// ready is the nodes that have their seats in the view. A newcomer must also have pruned.
	ready view.Set
	// gathered is those whose records the hub has, and differed is set if any had others than it.
	gathered view.Set
	differed bool
	result   Synced
}

// ServeSync makes this node the hub.
func (p *Repair) ServeSync(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	seat := view.ReadSeat(args)
	live := view.Set(args.Uint())
	if !r.Valid(args) {
		return
	}
	p.agreement.WithView(r, func(v *view.View) {
		if seat.Incarnation != p.ledger.Incarnation() || !v.In(v.Targets(), seat.Incarnation) {
			r.Refuse(rpc.OtherView)
			return
		}
		s := &sync{repair: p, keys: keys, view: v, hub: v.Index(seat.Incarnation), ready: live}
		p.transfer(r, func() { s.run(func() { s.reply(r) }) })
	})
}

func (s *sync) reply(r *rpc.Request) {
	status := rpc.OK
	if s.result.Err != nil {
		status = statusOf(s.result.Err)
	}
	var w pack.Writer
	w.Uint(uint64(s.result.Current))
	w.Uint(uint64(s.result.TooSmall))
	w.Uint(uint64(status))
	r.Reply(w.Bytes(), rpc.Payload{})
}

// run reads a holder only after that has its seat in the view. From then on it acknowledges no write of an
// earlier view, so the gathering misses none. And a write in a joint view reaches the next holders by itself.
func (s *sync) run(done func()) {
	began := s.repair.host.Now()
	steps := []func(next func(error)){s.checkSeats, s.pruneAndGather, s.checkSeatsAgain, s.spread}
	machine.Sequence(steps, func(err error) {
		s.result.Err = cmp.Or(s.result.Err, err)
		if s.view.Stable() && s.result.Current == s.view.Holders {
			s.repair.allHoldersAreCurrent(s.keys, s.view, began)
		}
		done()
	})
}

func (s *sync) fail(node int, err error) {
	s.result.Err = cmp.Or(s.result.Err, err)
	if errors.Is(err, rpc.TooLarge) {
		s.result.TooSmall |= view.Only(node)
	}
}

func (s *sync) checkSeats(next func(error)) {
	s.repair.agreement.Teach(s.keys, s.view, s.ready, func(seated view.Set) {
		if seated != s.ready {
			s.result.Err = cmp.Or[error](s.result.Err, rpc.Busy)
		}
		s.ready = seated
		next(s.enough(seated))
	})
}

// checkSeatsAgain finds a holder that was wiped or replaced while it was being read, and so gave too little.
func (s *sync) checkSeatsAgain(next func(error)) {
	s.checkSeats(func(err error) { next(cmp.Or(err, s.enough(s.gathered&s.ready))) })
}

func (s *sync) enough(nodes view.Set) error {
	if !nodes.Has(s.hub) || !s.view.CanChange(nodes) {
		return rpc.NoQuorum
	}
	return nil
}

// pruneAndGather does both at once, unless the hub is a newcomer. That would prune what it has gathered.
func (s *sync) pruneAndGather(next func(error)) {
	steps := []func(next func(error)){s.pruneNewcomers, s.gather}
	if s.view.Newcomers().Has(s.hub) {
		machine.Sequence(steps, next)
	} else {
		machine.Together(steps, next)
	}
}

func (s *sync) pruneNewcomers(next func(error)) {
	v := s.view
	model := s.hub
	if !v.Holders.Has(model) {
		model = v.Indexes(s.ready & v.Holders)[0]
	}
	machine.All(v.Indexes(s.ready&v.Newcomers()), func(i int, ended func(error)) {
		args := s.repair.seatArgs(shared.OpPrune, s.keys, v.Seat(i))
		rpc.WriteAddr(args, v.Nodes[model].Addr)
		s.repair.host.Calls.CallWithin(shared.TransferLimit, v.Nodes[i].Addr, args, rpc.Payload{}, func(_ rpc.Result, err error) {
			if err != nil {
				s.fail(i, err)
				s.ready &^= view.Only(i)
			}
			ended(nil)
		})
	}, func(error) { next(s.enough(s.ready)) })
}

// gather reads one node at a time, as the first leaves little to take from the rest.
func (s *sync) gather(next func(error)) {
	v := s.view
	s.gathered = view.Only(s.hub)
	sources := s.ready & (v.Holders | v.Sources) &^ s.gathered
	machine.Each(v.Indexes(sources), func(i int, ended func(error)) {
		s.repair.copyFrom(v.Nodes[i].Addr, s.keys, func(equal bool, err error) {
			s.differed = s.differed || !equal
			if err == nil {
				s.gathered |= view.Only(i)
			} else {
				s.fail(s.hub, err)
			}
			ended(nil)
		})
	}, next)
}

func (s *sync) spread(next func(error)) {
	v := s.view
	current := view.Only(s.hub)
	if v.Stable() && !s.differed {
		current = s.gathered & s.ready
	}
	machine.All(v.Indexes(s.ready&v.Targets()&^current), func(i int, ended func(error)) {
		s.repair.offerTo(s.keys, v, i, func(err error) {
			if err == nil {
				current |= view.Only(i)
			} else {
				s.fail(i, err)
			}
			ended(nil)
		})
	}, func(error) {
		if s.repair.ledger.Seated(s.keys, v.Seat(s.hub)) == nil { // it may have dropped records while they were pulled
			next(rpc.OtherView)
			return
		}
		s.result.Current = current
		next(nil)
	})
}
