package repair

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A SyncResult is how a Sync has ended.
type SyncResult struct {
	// UpToDate is those of the view's targets that now have every record that a majority of its holders had.
	UpToDate view.Set
	// PayloadLimited is the nodes that cannot take some record, because of their max_payload.
	PayloadLimited view.Set
	// Err is the first failure. Some targets may be UpToDate all the same.
	Err error
}

// Sync asks a hub to bring the targets of a view up to date for a range of keys. The targets are the nodes that should
// end up with the records: the next holders if the view has any, and otherwise the present ones. The hub is one
// of them, given by its index, and does the work. The hub contacts only the nodes in live.
func (p *Repair) Sync(keys ring.Range, v *view.View, live view.Set, hub int, done func(SyncResult)) {
	args := p.seatArgs(shared.OpSync, keys, v.Seat(hub))
	args.Uint(uint64(live))
	var result SyncResult
	read := func(reply, _ *pack.Reader) {
		result.UpToDate = view.Set(reply.Uint()) & v.Targets()
		result.PayloadLimited = view.Set(reply.Uint())
		if status := rpc.Status(reply.Uint()); status != rpc.OK {
			result.Err = status
		}
	}
	ended := func(err error) {
		if err != nil {
			result = SyncResult{Err: err}
		}
		done(result)
	}
	p.host.Calls.CallWithin(shared.TransferLimit, v.Nodes[hub].Addr, args, agreement.Encode(v), shared.Reading(read, ended))
}

// A hubSync is the hub's work on one Sync. It names nodes by their indexes in its view.
type hubSync struct {
	repair *Repair
	keys   ring.Range
	view   *view.View
	// hub is this node.
	hub int
	// ready is the nodes that still take part. It begins as the live ones, and
	// loses each that does not confirm its seat, which is its place in the view, or fails to prune.
	ready view.Set
	// gathered is the nodes whose records the hub has, itself included.
	gathered view.Set
	// differed is set if any node that the hub has tried to read was not found to have just the hub's records.
	// If it is not set, spread has no need to offer those nodes anything in a stable view.
	differed bool
	result   SyncResult
}

// ServeSync makes this node the hub of a sync, and answers when that has ended.
// It refuses with Busy if the node has too many transfers running: nothing is queued.
func (p *Repair) ServeSync(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	seat := view.ReadSeat(args)
	live := view.Set(args.Uint())
	if !r.Valid(args) {
		return
	}
	p.agreement.WithRequestView(r, func(v *view.View) {
		// The view comes with the request, so of the seat only the incarnation matters here.
		isForUs := seat.Incarnation == p.ledger.Incarnation()
		isTarget := v.In(v.Targets(), seat.Incarnation)
		if !isForUs || !isTarget {
			r.Refuse(rpc.OtherView)
			return
		}
		s := &hubSync{repair: p, keys: keys, view: v, hub: v.Index(seat.Incarnation), ready: live}
		p.runTransferOrRefuse(r, func() { s.run(r) })
	})
}

// run takes the steps of the sync in turn, until one fails, and then answers the request.
// If it has brought all the holders of a stable view up to date, it also begins a purge of old tombstones.
//
// The hub reads a holder only after that has its seat in the view. From then on the holder acknowledges no write of
// an earlier view, so the gathering misses none. And a write in a joint view reaches the next holders by itself.
func (s *hubSync) run(r *rpc.Request) {
	began := s.repair.host.Now()
	steps := []func(next func(error)){s.seatNodes, s.pruneAndGather, s.checkSeatsAgain, s.spread}
	machine.Sequence(steps, func(err error) {
		s.noteError(err)
		if s.view.Stable() && s.result.UpToDate == s.view.Holders {
			s.repair.afterFullSync(s.keys, s.view, began)
		}
		s.reply(r)
	})
}

func (s *hubSync) reply(r *rpc.Request) {
	status := rpc.OK
	if s.result.Err != nil {
		status = statusOf(s.result.Err)
	}
	var w pack.Writer
	w.Uint(uint64(s.result.UpToDate))
	w.Uint(uint64(s.result.PayloadLimited))
	w.Uint(uint64(status))
	r.Reply(w.Bytes(), rpc.Payload{})
}

// noteError keeps the first error of the sync for its result.
func (s *hubSync) noteError(err error) {
	if s.result.Err == nil {
		s.result.Err = err
	}
}

// noteFailureOf records that a node has failed to prune, or to take records. The sync goes on.
func (s *hubSync) noteFailureOf(node int, err error) {
	s.noteError(err)
	if errors.Is(err, rpc.TooLarge) {
		s.result.PayloadLimited |= view.Only(node)
	}
}

// checkEnough returns rpc.NoQuorum unless some nodes include the hub, and have every acknowledged write between them.
func (s *hubSync) checkEnough(nodes view.Set) error {
	if !nodes.Has(s.hub) || !s.view.CanChange(nodes) {
		return rpc.NoQuorum
	}
	return nil
}

// seatNodes teaches the view to the ready nodes, and keeps only those that then have their seats on their disks.
// If any drops out, the sync's result has an error, but this step fails only if too few are left.
func (s *hubSync) seatNodes(next func(error)) {
	s.repair.agreement.Teach(s.keys, s.view, s.ready, func(seated view.Set) {
		if seated != s.ready {
			s.noteError(rpc.Busy) // so that the leader tries again for the rest
		}
		s.ready = seated
		next(s.checkEnough(seated))
	})
}

// checkSeatsAgain fails unless enough of the gathered nodes still have their seats.
// One that was wiped or replaced while the hub read it may have given too little.
func (s *hubSync) checkSeatsAgain(next func(error)) {
	s.seatNodes(func(err error) {
		if err == nil {
			err = s.checkEnough(s.gathered & s.ready)
		}
		next(err)
	})
}

// pruneAndGather runs those two steps at once. But a hub that is itself a
// newcomer must prune first, or its prune could drop what it has gathered.
func (s *hubSync) pruneAndGather(next func(error)) {
	steps := []func(next func(error)){s.pruneNewcomers, s.gather}
	if s.view.Newcomers().Has(s.hub) {
		machine.Sequence(steps, next)
	} else {
		machine.Together(steps, next)
	}
}

// pruneNewcomers has each ready newcomer, a node that the view brings in, drop its leftovers from an
// earlier time as a holder. One that fails takes no further part.
func (s *hubSync) pruneNewcomers(next func(error)) {
	v := s.view
	// They compare their records with those of a present holder, which is the hub if that is one.
	holder := s.hub
	if !v.Holders.Has(holder) {
		holder = v.Indexes(s.ready & v.Holders)[0] // seatNodes has found a majority of them
	}
	prune := func(newcomer int, ended func(error)) {
		args := s.repair.seatArgs(shared.OpPrune, s.keys, v.Seat(newcomer))
		rpc.WriteAddr(args, v.Nodes[holder].Addr)
		s.repair.callForTransfer(v.Nodes[newcomer].Addr, args, func(err error) {
			if err != nil {
				s.noteFailureOf(newcomer, err)
				s.ready &^= view.Only(newcomer)
			}
			ended(nil)
		})
	}
	machine.All(v.Indexes(s.ready&v.Newcomers()), prune, func(error) { next(s.checkEnough(s.ready)) })
}

// gather copies to the hub the records of each other ready holder and source. Only a first view has sources:
// the nodes whose records it begins from. It reads one at a time, as the first
// leaves little to take from the rest. checkSeatsAgain judges whether it has read enough.
func (s *hubSync) gather(next func(error)) {
	v := s.view
	s.gathered = view.Only(s.hub)
	others := s.ready & (v.Holders | v.Sources) &^ view.Only(s.hub)
	machine.Each(v.Indexes(others), s.gatherFrom, next)
}

// gatherFrom copies one node's records to the hub. It notes a failure, and passes none on.
func (s *hubSync) gatherFrom(node int, next func(error)) {
	s.repair.copyFrom(s.view.Nodes[node].Addr, s.keys, func(wasEqual bool, err error) {
		if !wasEqual {
			s.differed = true
		}
		if err == nil {
			s.gathered |= view.Only(node)
		} else {
			s.noteFailureOf(s.hub, err) // if a record was too large, it was so for the hub
		}
		next(nil)
	})
}

// spread has each other ready target pull the hub's records, and sets the result's UpToDate.
func (s *hubSync) spread(next func(error)) {
	v := s.view
	upToDate := view.Only(s.hub)
	if v.Stable() && !s.differed { // the usual repair: all that the hub has read had just its records
		upToDate = s.gathered & s.ready
	}
	offer := func(target int, ended func(error)) {
		s.repair.offerTo(s.keys, v, target, func(err error) {
			if err == nil {
				upToDate |= view.Only(target)
			} else {
				s.noteFailureOf(target, err)
			}
			ended(nil)
		})
	}
	behind := s.ready & v.Targets() &^ upToDate
	machine.All(v.Indexes(behind), offer, func(error) {
		// A hub that has lost its seat may have dropped records while the others pulled them.
		if s.repair.ledger.ViewOfSeat(s.keys, v.Seat(s.hub)) == nil {
			next(rpc.OtherView)
			return
		}
		s.result.UpToDate = upToDate
		next(nil)
	})
}
