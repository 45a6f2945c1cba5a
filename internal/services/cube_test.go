package services_test

import (
	"crypto/sha256"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The cube's own ops, as the wire numbers them.
const (
	opMembers rpc.Op = iota + 4
	opVote
	opValue
	opClaim
	opCommit
)

// hashOfZeros returns the hash of one of the payloads that frame makes.
func hashOfZeros(variant int) []byte {
	hash := sha256.Sum256(make([]byte, []int{0, 100, 2000}[variant%3]))
	return hash[:]
}

// fillCube commits values that come with a vote, that fit a datagram, and that do not.
func (s *scene) fillCube() {
	claims := table.New('l', config.Default().Store.Quota)
	for variant, size := range []int{256, 900, 5000} {
		record := table.Record{Key: s.storeKey(variant), Version: table.Version{Time: 2}, Value: make([]byte, size)}
		claim, hash := record, sha256.Sum256(record.Value)
		claim.Value = hash[:]
		for into, record := range map[*table.Table]table.Record{s.Cube.Table: record, claims: claim} {
			if _, err := into.Put(&s.disk.kv, record); err != nil {
				s.T.Fatal(err)
			}
		}
	}
}

// cubeCall returns one of many well-formed calls.
func (s *scene) cubeCall(op rpc.Op, variant, payload int) wire.Tail {
	w, key := (&rpc.Stub{Prefix: cube.Prefix(s.Cube.Cube)}).Args(op), s.storeKey(variant)
	switch op {
	case opCompare, opList, opFetch:
		return callFrame(op, slices.Concat(cube.Prefix(s.Cube.Cube), s.storeArgs(op, variant)), key, payload)
	case opMembers:
		w.Uint(uint64(variant % 5))
	case opClaim:
		w.Bin(key)
		w.Bin(hashOfZeros(variant))
	case opVote, opValue, opCommit:
		w.Bin(key)
	}
	return callFrame(op, w.Bytes(), key, payload)
}

// cubeResult returns well-formed args for the result of a call. Variant 0 is that
// of a member that knows the true cores, and has committed the empty value.
func (s *scene) cubeResult(request *wire.Message, variant int) []byte {
	args := s.argsOf(request)
	switch rpc.Op(args.Uint()) {
	case opCompare, opList, opFetch:
		result, _ := s.storeResult(request, variant)
		return result
	case opMembers:
		return cube.EncodeCore(s.coreOf(args, variant%8))
	case opVote, opClaim:
		return cube.Vote{Hash: string(hashOfZeros(variant)), Committed: variant%2 == 0}.Encode()
	default:
		return nil
	}
}

// coreOf returns the core that args ask for, less its first members.
func (s *scene) coreOf(args *pack.Reader, less int) []wire.Addr {
	label := cube.Label(args.Uint())
	members := slices.DeleteFunc(append(slices.Clone(s.Members), s.Self), func(a wire.Addr) bool {
		return cube.LabelOf(a.ID, s.Cube.Dimension) != label
	})
	slices.SortFunc(members, func(a, b wire.Addr) int { return a.ID.Compare(b.ID) })
	members = members[min(less, len(members)):]
	return members[:min(len(members), s.Cube.SMax)]
}
