package cube

import (
	"crypto/sha256"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A member claims a key for the first value that it hears of, and commits a
// value only after seeing for itself that a quorum has claimed it. So no two
// honest members commit different values, whatever a writer tells them.

// shortValue is the length up to which a value comes with a vote.
const shortValue = 256

// The versions of a key's claim. A record has the last.
var claimed, committed = table.Version{Time: 1}, table.Version{Time: 2}

// A Vote is a member's word on a key.
type Vote struct {
	// Hash is the SHA-256 of the value that it has claimed, or empty.
	Hash      string
	Committed bool
}

// Encode returns the result of OpVote or OpClaim.
func (v Vote) Encode() []byte {
	var w pack.Writer
	w.Bin([]byte(v.Hash))
	w.Bool(v.Committed)
	return w.Bytes()
}

// readVote takes what does not read for no claim, which a liar could say anyway.
func readVote(result rpc.Result) Vote {
	r := pack.NewReader(result.Args)
	v := Vote{Hash: string(r.Bin()), Committed: r.Bool()}
	if r.Err() != nil || len(v.Hash) != sha256.Size {
		return Vote{}
	}
	return v
}

func hashOf(p rpc.Payload) string {
	hash := p.Hash()
	return string(hash[:])
}

func (c *Cube) serveKey(r *rpc.Request, op rpc.Op, args *pack.Reader) {
	key := table.ReadKey(args)
	var hash []byte
	if op == OpClaim {
		hash = args.Bin()
		if len(hash) != sha256.Size {
			args.Fail(rpc.Malformed)
		}
	}
	switch {
	case !r.Valid(args):
	case LabelOf(ring.Hash(key), c.Dimension) != c.label:
		r.Refuse(rpc.NotOwner)
	case op == OpVote || op == OpClaim:
		c.serveVote(r, key, hash)
	case op == OpValue:
		r.AnswerFrom(c.disk, func(kv table.KV) (rpc.Result, error) {
			record, err := c.Table.Get(kv, key)
			if err == nil && (record.Corrupt || !record.Exists()) {
				err = rpc.DiskFailed
			}
			return rpc.Result{Payload: rpc.NewPayload(record.Value)}, err
		})
	case op == OpCommit:
		r.Whole(func(value rpc.Payload) { c.serveCommit(r, key, value) })
	default:
		r.Refuse(rpc.Unsupported)
	}
}

// serveVote first claims the key for a hash, if there is one. A member that has
// yet to take the cluster's records speaks only of those that it has.
func (c *Cube) serveVote(r *rpc.Request, key, hash []byte) {
	synced := c.syncing.synced
	r.AnswerFrom(c.disk, func(kv table.KV) (result rpc.Result, err error) {
		claim, err := c.claims.Get(kv, key)
		switch {
		case err != nil:
		case claim.Corrupt:
			err = rpc.DiskFailed
		case claim.Version == committed:
			result.Payload.Bytes, err = c.shortValueOf(kv, key)
		case !synced:
			err = rpc.Busy
		case hash != nil && !claim.Exists():
			claim = table.Record{Key: key, Version: claimed, Value: hash}
			_, err = c.claims.Put(kv, claim)
		}
		result.Args = Vote{Hash: string(claim.Value), Committed: claim.Version == committed}.Encode()
		return result, err
	})
}

func (c *Cube) shortValueOf(kv table.KV, key []byte) ([]byte, error) {
	head, err := c.Table.Head(kv, key)
	if err == nil && head.Size() <= shortValue {
		head, err = c.Table.Get(kv, key)
	}
	return head.Value, err
}

// claimQuorum is so many of a core that any two such sets share an honest member.
func (c *Cube) claimQuorum(core int) int { return (core+c.f)/2 + 1 }

// tally reads votes for a ballot on which value a key is to have.
func (c *Cube) tally(core int) func(rpc.Result) (string, int) {
	return func(result rpc.Result) (string, int) {
		v := readVote(result)
		if v.Hash == "" {
			return "", 0
		}
		return v.Hash, c.claimQuorum(core)
	}
}

func (c *Cube) serveCommit(r *rpc.Request, key []byte, value rpc.Payload) {
	core := c.ownCore()
	if len(core) < c.SMin {
		r.Refuse(rpc.NoQuorum)
		return
	}
	c.runBallot(&ballot{voters: core, args: c.keyArgs(OpVote, key), first: c.claimQuorum(len(core)), read: c.tally(len(core))}, func(o outcome) {
		switch winner := c.decided(o); {
		case winner == "":
			r.Refuse(rpc.NoQuorum)
		case winner != hashOf(value):
			r.Refuse(rpc.Conflict)
		default:
			r.AnswerFrom(c.disk, func(kv table.KV) (rpc.Result, error) { return rpc.Result{}, c.commit(kv, key, value) })
		}
	})
}

// decided returns the hash that has a quorum of claims or, though some members
// have claimed another, f + 1 commits. It is empty if there is none.
func (c *Cube) decided(o outcome) string {
	if o.err == nil {
		return o.answer
	}
	commits := map[string]int{}
	for _, other := range o.others {
		if v := readVote(other.result); v.Committed {
			commits[v.Hash]++
			if commits[v.Hash] > c.f {
				return v.Hash
			}
		}
	}
	return ""
}

func (c *Cube) commit(kv table.KV, key []byte, value rpc.Payload) error {
	claim, err := c.claims.Get(kv, key)
	switch hash := hashOf(value); {
	case err != nil:
	case claim.Version == committed && !claim.Corrupt && string(claim.Value) != hash:
		err = rpc.Conflict
	default:
		_, err = c.Table.Put(kv, table.Record{Key: key, Version: committed, Value: value.Bytes})
		if err == nil {
			_, err = c.claims.Put(kv, table.Record{Key: key, Version: committed, Value: []byte(hash)})
		}
	}
	return err
}

func (c *Cube) keyArgs(op rpc.Op, key []byte) *pack.Writer {
	args := c.calls.Args(op)
	args.Bin(key)
	return args
}
