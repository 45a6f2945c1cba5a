package store

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A need is what a node must be to serve an op. Each includes the ones before it.
type need int

const (
	anyNode need = iota
	// storageNode is one that could hold copies, whatever the state of its disk.
	storageNode
	// sameStore is one that belongs to the caller's store.
	sameStore
	// workingDisk is one that has read its ledger, and can do work on its disk.
	workingDisk
)

type route struct {
	needs need
	serve func(*rpc.Request, *pack.Reader)
}

func (s *Store) newRoutes() map[rpc.Op]route {
	routes := map[rpc.Op]route{
		shared.OpGet:      {anyNode, s.Delegated(shared.OpGet)},
		shared.OpLatest:   {anyNode, s.Delegated(shared.OpLatest)},
		shared.OpPut:      {anyNode, s.Delegated(shared.OpPut)},
		shared.OpScan:     {anyNode, s.ServeScan},
		shared.OpRestore:  {anyNode, s.ServeRestore},
		shared.OpRole:     {anyNode, s.placement.ServeRole},
		shared.OpLocate:   {anyNode, s.placement.ServeLocate},
		shared.OpContacts: {anyNode, s.handover.ServeContacts},

		shared.OpSurvey:   {storageNode, s.agreement.ServeSurvey},
		shared.OpFound:    {storageNode, s.founding.ServeFound},
		shared.OpOldState: {storageNode, s.founding.ServeOldState},

		shared.OpWake:   {sameStore, s.leader.ServeWake},
		shared.OpReview: {sameStore, s.leader.ServeReview},
		shared.OpLosses: {sameStore, s.leader.ServeLosses},

		shared.OpLearn:    {workingDisk, s.agreement.ServeLearn},
		shared.OpPrepare:  {workingDisk, s.agreement.ServePrepare},
		shared.OpAccept:   {workingDisk, s.agreement.ServeAccept},
		shared.OpVouch:    {workingDisk, s.agreement.ServeVouch},
		shared.OpHead:     {workingDisk, s.server.ServeHead},
		shared.OpCopy:     {workingDisk, s.server.ServeCopy},
		shared.OpAwait:    {workingDisk, s.server.ServeAwait},
		shared.OpHeads:    {workingDisk, s.server.ServeHeads},
		shared.OpCopyMany: {workingDisk, s.server.ServeCopyMany},
		shared.OpSync:     {workingDisk, s.repair.ServeSync},
		shared.OpPull:     {workingDisk, s.repair.ServePull},
		shared.OpPrune:    {workingDisk, s.repair.ServePrune},
		shared.OpPurge:    {workingDisk, s.repair.ServePurge},
	}
	for op := antientropy.OpCompare; op < antientropy.FirstUserOp; op++ {
		routes[op] = route{workingDisk, func(r *rpc.Request, args *pack.Reader) { s.host.Replica.Serve(r, op, args) }}
	}
	return routes
}

// Handle serves a call. Its args begin with the id of the caller's store, and the op.
func (s *Store) Handle(r *rpc.Request) {
	args := &s.reader
	args.Reset(r.Args)
	theirs := wire.StoreID(args.Uint())
	route, known := s.routes[rpc.Op(args.Uint())]
	mine := s.host.Chord.Store()
	switch {
	case !r.Valid(args):
	case !known:
		r.Refuse(rpc.Unsupported)
	case !mine.Admits(theirs):
		r.Refuse(rpc.OtherStore)
		s.host.Chord.Verify(r.From) // so that the ring keeps it out, if it is what it says
	case mine.Adopts(theirs):
		r.OnceVerified(func() {
			s.meet(theirs)
			s.Handle(r)
		})
	default:
		if status := s.lacks(route.needs, theirs); status != rpc.OK {
			r.Refuse(status)
		} else {
			route.serve(r, args)
		}
	}
}

// lacks returns why the node cannot serve a caller, or rpc.OK.
func (s *Store) lacks(needs need, theirs wire.StoreID) rpc.Status {
	switch {
	case needs >= storageNode && s.host.Diskless:
		return rpc.Abstains
	case needs >= sameStore && !theirs.Exists():
		return rpc.NoStore
	case needs < workingDisk:
		return rpc.OK
	case s.host.Disk.Condition.Down():
		return rpc.DiskFailed
	case !s.ledger.Loaded() || s.ledger.Store() != theirs:
		return rpc.Busy
	}
	return rpc.OK
}
