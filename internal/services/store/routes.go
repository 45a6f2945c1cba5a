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

// A route is how the node serves one op.
type route struct {
	needs need
	serve func(*rpc.Request, *pack.Reader)
}

// newRoutes gives each op to the part of the store that serves it.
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
	if !r.Valid(args) {
		return
	}
	mine := s.host.Chord.Store()
	switch {
	case !known:
		r.Refuse(rpc.Unsupported)
	case !mine.Admits(theirs):
		r.Refuse(rpc.OtherStore)
		// The call may be forged. So the ring asks the sender itself, and keeps it out if it is of another store.
		s.host.Chord.Verify(r.From)
	case mine.Adopts(theirs):
		// This node has no store yet. It joins the caller's, and then serves the call as a node of that store.
		r.OnceVerified(func() {
			s.meet(theirs)
			s.Handle(r)
		})
	default:
		if status := s.checkNeeds(route.needs, theirs); status != rpc.OK {
			r.Refuse(status)
			return
		}
		route.serve(r, args)
	}
}

// checkNeeds returns rpc.OK if the node is what an op needs, for a caller of a store
// that the node admits. Otherwise it returns the status with which to refuse the call.
func (s *Store) checkNeeds(needs need, theirs wire.StoreID) rpc.Status {
	switch {
	case needs >= storageNode && s.host.Diskless:
		return rpc.Abstains
	case needs >= sameStore && !theirs.Exists(): // if theirs does exist, Handle has made sure that it is this node's too
		return rpc.NoStore
	case needs < workingDisk:
		return rpc.OK
	case s.host.Disk.Condition.Down():
		return rpc.DiskFailed
	case !s.ledger.Loaded() || s.ledger.Store() != theirs: // the ledger has yet to be read, or to take the id
		return rpc.Busy
	}
	return rpc.OK
}
