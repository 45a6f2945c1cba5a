package services_test

import (
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The ops of package antientropy. The cube has the first three too.
const (
	opCompare rpc.Op = iota + 1
	opList
	opFetch
	opDiff
)

// The store of a scene's ring, and one that is not.
const ourStore, otherStore wire.StoreID = 0x1234567890, 0x9876543210

var (
	fields      = storeworld.Fields
	lastStoreOp = rpc.Op(len(shared.OpNames) - 1)
)

// seating is the node's place in the store of a scene.
type seating struct {
	view *view.View
	seat view.Seat
}

func (s *scene) ownRange() ring.Range {
	return ring.Range{From: s.Truth.Predecessor(s.Self.ID).ID, To: s.Self.ID}
}

// holderAt returns a member of the scripted ring as a view names it.
func (s *scene) holderAt(member wire.Addr) view.Holder {
	return view.Holder{Addr: member, Incarnation: view.Incarnation(2 + slices.Index(s.Members, member))}
}

// firstSeating has the node hold the whole ring, with its next two members.
func (s *scene) firstSeating(incarnation view.Incarnation) seating {
	holders := []view.Holder{{Addr: s.Self, Incarnation: incarnation}}
	for _, member := range s.Truth.Successors(s.Self.ID, 2) {
		holders = append(holders, s.holderAt(member))
	}
	v := view.New(view.Number{Step: 1}, holders, nil, nil)
	return seating{view: v, seat: v.Seat(0)}
}

// askSelf has the node serve a call of its own.
func (s *scene) askSelf(payload []byte, op rpc.Op, args ...any) (answer rpc.Result) {
	call := rpc.Call{
		Type: wire.Store, To: s.Self, Deadline: s.Now + time.Second,
		Args: fields(uint64(ourStore), int(op), fields(args...)), Payload: rpc.NewPayload(payload),
	}
	s.RPC.Call(call, func(result rpc.Result, _ error) { answer = result })
	s.Run(0)
	return answer
}

// joinStore gives the node its store's id, and a seat.
func (s *scene) joinStore() {
	s.Chord.SetStore(ourStore)
	s.Run(0)
	report := pack.NewReader(s.askSelf(nil, shared.OpSurvey, ring.Range{}).Args)
	report.Uint() // the store's id
	s.seating = s.firstSeating(view.Incarnation(report.Uint()))
	s.askSelf(fields(s.view), shared.OpLearn, ring.Range{}, 0)
}

// settleSeat lets the node choose a view for its own range, and makes that the view of the whole ring.
func (s *scene) settleSeat() {
	s.Run(time.Minute)
	report := pack.NewReader(s.askSelf(nil, shared.OpSurvey, s.ownRange()).Payload.Bytes)
	arcs.Read(report)     // what it keeps
	rpc.ReadAddrs(report) // whom its migration waits for
	report.Uint()         // the count of views
	report.Range()
	s.view = view.Read(report)
	s.seat.Number = s.view.Number
	s.askSelf(fields(s.view), shared.OpLearn, ring.Range{}, 0)
}

// storeKey returns one of three keys that the node owns, or the empty key.
func (s *scene) storeKey(variant int) (key []byte) {
	for i, own, left := 0, s.ownRange(), (variant+1)%4; left > 0; i++ {
		key = strconv.AppendInt(nil, int64(i), 10)
		if own.Contains(ring.Hash(key)) {
			left--
		}
	}
	return key
}

// fillStore gives the node values that fit a datagram and one that does not, so
// that a small request has a large answer.
func (s *scene) fillStore() {
	for variant, size := range []int{900, 900, 5000, 900} {
		record := table.Record{Key: s.storeKey(variant), Version: table.Version{Time: 2}, Value: make([]byte, size)}
		if _, err := s.Store.Table().Put(&s.disk.kv, record); err != nil {
			s.T.Fatal(err)
		}
	}
}

func frameWith(args, payload []byte) wire.Tail {
	var w pack.Writer
	w.Uint(uint64(rpc.OK))
	w.Bin(args)
	w.Bin(payload)
	return wire.Tail{Count: 3, Bytes: w.Bytes()}
}

func (s *scene) head(key []byte, variant int) []byte {
	now := table.TimeOf(s.Env.Clock())
	head := table.Record{
		Key: key, Version: table.Version{Time: []uint64{1, uint64(now), table.MaxVersionTime}[variant%3]},
		Expires: []table.Time{0, 0, now + 1e6, 1, 1 << 60}[variant%5], Deleted: variant%7 == 6,
	}
	var w pack.Writer
	head.WriteHead(&w, now)
	return w.Bytes()
}

// storeCall returns one of many well-formed calls, in the name of a store. A payload of over 100 bytes is a blob.
func (s *scene) storeCall(id wire.StoreID, op rpc.Op, variant, payload int) wire.Tail {
	args := fields(uint64(id), s.storeArgs(op, variant))
	key := s.storeKey(variant)
	if op == opDiff {
		return frame(rpc.OK, args, min(payload-payload%8, 2000)) // whole digests, and not too many
	}
	if payload > 100 {
		return frame(rpc.OK, args, payload)
	}
	switch op {
	case shared.OpRestore, shared.OpCopyMany:
		return frameWith(args, fields(s.head(key, variant), "value"))
	case shared.OpPurge:
		return frameWith(args, fields(table.Record{Key: s.storeKey(0), Version: table.Version{Time: 1}, Deleted: true}))
	case shared.OpLearn, shared.OpPrepare, shared.OpSync:
		return frameWith(args, fields(s.view))
	case shared.OpAccept:
		next := *s.view
		next.Number.Step++
		return frameWith(args, fields(&next))
	}
	return callFrame(op, args, key, payload)
}

// callFrame has key as the payload of a short fetch.
func callFrame(op rpc.Op, args, key []byte, payload int) wire.Tail {
	if op != opFetch || payload > 100 {
		return frame(rpc.OK, args, payload)
	}
	return frameWith(args, fields(string(key)))
}

// storeArgs returns an op and its fields, as store/format.go has them.
func (s *scene) storeArgs(op rpc.Op, variant int) []byte {
	key, keys, odd := s.storeKey(variant), s.ownRange(), variant%2 == 1
	if variant%3 == 2 {
		keys = ring.Range{}
	}
	id := ring.Hash(key)
	var args []byte
	switch op {
	case opCompare, shared.OpReview, shared.OpLosses:
		args = fields(keys, !odd)
	case opList:
		args = fields(keys, string(key))
		if odd {
			args = fields(keys, (*view.View)(nil)) // which is a nil
		}
	case opDiff:
		args = fields(keys, uint64(math.MaxUint64), 0)
	case shared.OpGet, shared.OpLatest, shared.OpPut:
		args = fields(variant/4%2 == 1, s.head(key, variant))
	case shared.OpScan, shared.OpLocate:
		args = fields(id, odd)
	case shared.OpHead:
		args = fields(s.seat, string(key), uint64(math.MaxUint64))
		if variant == 0 {
			args = fields(s.seat, string(key)) // only the version is asked for
		}
	case shared.OpCopy, shared.OpAwait:
		args = fields(s.seat, s.head(key, variant))
	case shared.OpHeads:
		args = fields(s.seat, id)
	case shared.OpCopyMany:
		args = fields(s.seat)
	case shared.OpSurvey:
		args = fields(keys)
	case shared.OpLearn:
		args = fields(keys, uint64(s.seat.Incarnation)*uint64(variant%2))
	case shared.OpPrepare, shared.OpAccept:
		args = fields(keys, s.seat, view.Ballot{Round: uint64(variant), Proposer: 1})
	case shared.OpVouch:
		args = fields(uint64(s.view.Nodes[variant%len(s.view.Nodes)].Incarnation), variant%2, variant%5, variant)
	case shared.OpSync:
		args = fields(keys, s.seat, variant)
	case shared.OpPull, shared.OpPurge:
		args = fields(keys, s.seat)
	case shared.OpPrune:
		args = fields(keys, s.seat, s.Members[0])
	case shared.OpFound:
		args = fields(variant%3, odd)
	}
	return fields(int(op), args)
}

// argsOf returns the args of a call of the store or the cube, from its op on.
func (s *scene) argsOf(request *wire.Message) *pack.Reader {
	body := pack.NewReader(request.Tail.Bytes)
	body.Uint()
	args := body.Bin()
	if request.Type == wire.Cube {
		return pack.NewReader(args[len(cube.Prefix(s.Cube.Cube)):])
	}
	r := pack.NewReader(args)
	r.Uint() // the store's id
	return r
}

// storeResult returns a well-formed result of a call. Variant 0 is that of a
// healthy member that shares the node's store and view, and has no record.
func (s *scene) storeResult(request *wire.Message, variant int) (result, payload []byte) {
	args := s.argsOf(request)
	peer, odd := request.Destination, variant%2 == 1
	id := []wire.StoreID{s.Chord.Store(), ourStore, wire.NoStore, wire.UnmigratedStore, otherStore}[variant%5]
	incarnation := uint64(s.holderAt(peer).Incarnation)
	if variant%7 == 6 {
		incarnation = uint64(s.seat.Incarnation) // as a clone has it
	}
	later := *s.view
	later.Number.Step += uint64(variant % 3)
	views := fields(1, ring.Range{}, &later)

	switch op := rpc.Op(args.Uint()); op {
	case opCompare:
		args.Range()
		return summaries(args.Bool(), variant), nil
	case opList, opDiff:
		return fields(odd), nil
	case shared.OpGet, shared.OpLatest, shared.OpPut, shared.OpHead:
		if variant == 0 {
			return fields(table.Record{}, 0), nil
		}
		return fields(s.head(nil, variant), 0), nil
	case shared.OpCopy:
		return fields(-uint64(variant), variant), nil
	case shared.OpScan:
		return fields(args.ID()), nil
	case shared.OpHeads:
		return fields(odd, ring.ID{}.Prev()), nil
	case shared.OpSurvey:
		return fields(uint64(id), incarnation, variant%6, variant%4 == 3), fields(arcs.Whole(), 0, views)
	case shared.OpPrepare, shared.OpAccept:
		keys := args.Range()
		view.ReadSeat(args)
		promised := view.ReadBallot(args)
		promised.Round += uint64(variant % 2)
		return fields(promised, keys.From), fields(view.Proposal{})
	case shared.OpVouch:
		return fields(incarnation, odd), nil
	case shared.OpSync:
		return fields(^uint64(variant), variant%8, variant%16), nil
	case shared.OpRole:
		return fields(variant&1 == 0, variant&2 == 0, variant&4 == 0, uint64(id)), nil
	case shared.OpLocate:
		leader := s.Truth.Owner(args.ID())
		return fields(leader, ring.Range{From: s.Truth.Predecessor(leader.ID).ID, To: leader.ID}), nil
	case shared.OpContacts:
		return fields(!odd, odd), nil
	case shared.OpReview:
		return fields(!odd, variant%4 < 2, variant%16, variant%3 == 2, 0), fields(arcs.Whole(), views)
	case shared.OpFound:
		return fields(uint64(id), odd), nil
	case shared.OpOldState:
		return fields(incarnation), fields(arcs.Whole(), 0, variant)
	}
	return nil, nil
}

func summaries(cut bool, variant int) []byte {
	numbers := 3
	if cut {
		numbers *= 16
	}
	var w pack.Writer
	w.Array(numbers)
	for range numbers {
		w.Uint(uint64(variant * variant))
	}
	return w.Bytes()
}

// checkUnderstood fails if m shows that storeArgs or cubeCall has fallen behind.
func (s *scene) checkUnderstood(m *wire.Message, t trial) {
	misread := []rpc.Status{rpc.Malformed, rpc.Unsupported, rpc.Mismatch}
	if t.store == ourStore {
		misread = append(misread, rpc.OtherView, rpc.OtherStore, rpc.NoStore)
	}
	status := rpc.Status(pack.NewReader(m.Tail.Bytes).Uint())
	if m.Type == wire.Result && t.op != 0 && slices.Contains(misread, status) {
		s.T.Fatalf("%+v was refused: %v", t, status)
	}
}
