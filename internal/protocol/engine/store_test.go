package engine_test

import (
	"math"
	"strconv"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The store's ops, as the wire numbers them.
const (
	opCompare rpc.Op = iota + 1
	opList
	opFetch
	opGet
	opPut
	opHead
	opCopy
	opReplicate
	opShed
	opLocate
	opHandOver
	opWake
	opLatest
	opAwait
	opSurvey
	opInstall
	opCanHold
	opHeads
	opScan
)

func (s *scene) ownRange() ring.Range {
	return ring.Range{From: s.truth.Predecessor(s.self.ID).ID, To: s.self.ID}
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
		if _, err := s.Store.Table.Put(&s.disk.kv, record); err != nil {
			s.t.Fatal(err)
		}
	}
}

func (s *scene) writeHead(w *pack.Writer, key []byte, variant int) {
	now := table.TimeOf(s.Env.Clock())
	head := table.Record{
		Key: key, Version: table.Version{Time: []uint64{1, uint64(now), table.MaxVersionTime}[variant%3]},
		Expires: []table.Time{0, 0, now + 1e6, 1, 1 << 60}[variant%5], Deleted: variant%7 == 6,
	}
	head.WriteHead(w, now)
}

// storeCall returns one of many well-formed calls.
func (s *scene) storeCall(op rpc.Op, variant, payload int) wire.Tail {
	if op == opInstall && payload <= 100 && s.view == nil { // the node is joining
		op = opSurvey
	}
	if op == opInstall && payload <= 100 {
		return frameWith(s.storeArgs(op, variant), s.view)
	}
	return callFrame(op, s.storeArgs(op, variant), s.storeKey(variant), payload)
}

func (s *scene) viewID() uint64 {
	r := pack.NewReader(s.view)
	r.Range()
	return r.Uint()
}

// storeReply answers as a member does that is in the node's last view.
func (s *scene) storeReply(request *wire.Message) wire.Tail {
	switch rpc.Op(s.argsOf(request).Uint()) {
	case opInstall:
		_, _, s.view, _, _ = rpc.Inspect(request)
	case opSurvey:
		return frameWith(s.storeResult(request, 0), s.view)
	}
	return frame(rpc.OK, s.storeResult(request, 0), 0)
}

func frameWith(args, payload []byte) wire.Tail {
	var w pack.Writer
	w.Uint(uint64(rpc.OK))
	w.Bin(args)
	w.Bin(payload)
	return wire.Tail{Count: 3, Bytes: w.Bytes()}
}

// callFrame has key as the payload of a short fetch.
func callFrame(op rpc.Op, args, key []byte, payload int) wire.Tail {
	if op != opFetch || payload > 100 {
		return frame(rpc.OK, args, payload)
	}
	var keys pack.Writer
	keys.Bin(key)
	return frameWith(args, keys.Bytes())
}

func (s *scene) storeArgs(op rpc.Op, variant int) []byte {
	w, key, keys := new(rpc.Stub).Args(op), s.storeKey(variant), s.ownRange()
	if variant%3 == 2 {
		keys = ring.Range{}
	}
	switch op {
	case opCompare:
		w.Range(keys)
		w.Bool(variant%2 == 0)
	case opList:
		w.Range(keys)
		if variant%2 == 0 {
			w.Bin(key)
		} else {
			w.Nil()
		}
	case opGet:
		w.Bool(variant/4%2 == 1)
		s.writeHead(w, key, variant)
	case opPut, opLatest:
		s.writeHead(w, key, variant)
	case opCopy, opAwait:
		s.writeHead(w, key, variant)
		w.Uint(s.viewID())
	case opHead:
		w.Bin(key)
		w.Uint(s.viewID())
		if variant != 0 { // or else only the version is asked for
			w.Uint(math.MaxUint64)
		}
	case opSurvey:
		w.Range(keys)
		w.Uint(uint64(variant % 2))
	case opInstall:
		w.Uint(uint64(variant % 2))
	case opReplicate, opHandOver:
		w.Range(keys)
	case opLocate:
		w.ID(ring.Hash(key))
		w.Bool(variant%2 == 1)
	case opCanHold:
		w.Bool(variant%2 == 1)
	case opHeads:
		w.ID(ring.Hash(key))
		w.Uint(s.viewID())
	case opScan:
		w.ID(ring.Hash(key))
		w.Bool(variant%2 == 0)
	case opWake:
		w.Uint([]uint64{0, 1, math.MaxUint64}[variant%3])
	}
	return w.Bytes()
}

// argsOf returns the args of a call of the store or the cube, from its op on.
func (s *scene) argsOf(request *wire.Message) *pack.Reader {
	body := pack.NewReader(request.Tail.Bytes)
	body.Uint()
	args := body.Bin()
	if request.Type == wire.Cube {
		args = args[len(cube.Prefix(s.Cube.Cube)):]
	}
	return pack.NewReader(args)
}

// storeResult returns well-formed args for the result of a call. Variant 0 is
// that of a peer that holds the whole ring, and has no record.
func (s *scene) storeResult(request *wire.Message, variant int) []byte {
	args := s.argsOf(request)
	var w, note pack.Writer
	arcs.Whole().Write(&note, 1-variant%2)
	note.Bool(true)
	note.Uint(uint64(variant/2%2) * math.MaxUint64)
	note.Uint(s.viewID())
	switch op := rpc.Op(args.Uint()); op {
	case opSurvey:
		w.Bool(variant%3 != 1)
		w.Bin(note.Bytes())
	case opCompare:
		numbers := 3
		args.Range()
		if args.Bool() {
			numbers *= 16
		}
		w.Array(numbers)
		for range numbers {
			w.Uint(uint64(variant * variant))
		}
		w.Bin(note.Bytes())
	case opList:
		w.Bool(variant%2 == 1)
	case opGet, opHead:
		if op == opGet {
			args.Bool()
		}
		if head := (table.Record{Key: args.Bin()}); variant == 0 {
			head.WriteHead(&w, 0)
		} else {
			s.writeHead(&w, head.Key, variant)
		}
		w.Uint(0)    // the value's size
		w.Bool(true) // the peer is a witness
	case opCanHold:
		for bit := range 3 {
			w.Bool(variant>>bit&1 == 0)
		}
	case opPut, opCopy, opLatest:
		for range 3 {
			w.Uint(-uint64(variant))
		}
	case opLocate:
		owner := request.Destination.ID
		w.Range(ring.Range{From: s.truth.Predecessor(owner).ID, To: owner})
		w.Bool(variant%3 == 0)
		w.Bin(note.Bytes())
	}
	return w.Bytes()
}

// checkUnderstood fails if m shows that storeArgs or cubeCall has fallen behind.
func (s *scene) checkUnderstood(m *wire.Message, op rpc.Op) {
	status := rpc.Status(pack.NewReader(m.Tail.Bytes).Uint())
	if m.Type == wire.Result && op != 0 && (status == rpc.Malformed || status == rpc.Unsupported || status == rpc.Mismatch) {
		s.t.Fatalf("op %d was refused: %v", op, status)
	}
}
