package cube

import (
	"crypto/sha256"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// This file is a core member's side of reads and writes.
//
// A member claims a key for the first value that it hears of. It commits a value only after seeing for
// itself that a quorum has claimed it, or that f + 1 members have committed it. So no two
// honest members commit different values, whatever a writer tells them.

// shortValue is the length up to which a value comes with a vote, which saves a reader a call.
const shortValue = 256

// The versions of a key's entry in the table of claims. The later replaces the earlier.
// The record in the table of values is written only on a commit, and always has the version committed.
var (
	claimed   = table.Version{Time: 1}
	committed = table.Version{Time: 2}
)

// serveKey serves the calls that name a key, if that is in this node's cluster.
func (c *Cube) serveKey(r *rpc.Request, op rpc.Op, args *pack.Reader) {
	key := table.ReadKey(args)
	var hash []byte
	if op == OpClaim {
		hash = args.Bin()
		if len(hash) != sha256.Size {
			args.Fail(rpc.Malformed)
		}
	}
	if !r.Valid(args) {
		return
	}
	if c.clusterOf(key) != c.label {
		r.Refuse(rpc.NotOwner)
		return
	}
	switch op {
	case OpVote, OpClaim:
		c.serveVote(r, key, hash)
	case OpValue:
		c.serveValue(r, key)
	case OpCommit:
		r.Whole(func(value rpc.Payload) { c.serveCommit(r, key, value) })
	default:
		r.Refuse(rpc.Unsupported)
	}
}

// serveVote answers with this member's vote on a key. If it is given a hash, and has not claimed the key yet, it
// first claims the key for that. Until it is synced, it refuses with rpc.Busy unless it has committed the key.
func (c *Cube) serveVote(r *rpc.Request, key, hashToClaim []byte) {
	synced := c.syncer.synced // read here, as the disk's work does not run on the handler
	r.AnswerFrom(c.disk, func(kv table.KV) (result rpc.Result, err error) {
		claim, err := c.claims.Get(kv, key)
		switch {
		case err != nil:
			// The error is the answer.
		case claim.Corrupt:
			err = rpc.DiskFailed
		case claim.Version == committed:
			result.Payload.Bytes, err = c.valueIfShort(kv, key)
		case !synced:
			// The cluster may have a record that this member has yet to take, so it abstains.
			err = rpc.Busy
		case hashToClaim != nil && !claim.Exists():
			claim = table.Record{Key: key, Version: claimed, Value: hashToClaim}
			_, err = c.claims.Put(kv, claim)
		}
		result.Args = Vote{Hash: string(claim.Value), Committed: claim.Version == committed}.Encode()
		return result, err
	})
}

// valueIfShort returns a key's value, or nil if that has over shortValue bytes or is lost.
func (c *Cube) valueIfShort(kv table.KV, key []byte) ([]byte, error) {
	head, err := c.Table.Head(kv, key)
	if err != nil || head.Size() > shortValue {
		return nil, err
	}
	record, err := c.Table.Get(kv, key)
	return record.Value, err
}

// serveValue answers with a key's value. Only a member that has voted for the value
// is asked for it, so if this one has none, its disk has lost it.
func (c *Cube) serveValue(r *rpc.Request, key []byte) {
	r.AnswerFrom(c.disk, func(kv table.KV) (rpc.Result, error) {
		record, err := c.Table.Get(kv, key)
		lost := record.Corrupt || !record.Exists()
		if err == nil && lost {
			err = rpc.DiskFailed
		}
		return rpc.Result{Payload: rpc.NewPayload(record.Value)}, err
	})
}

// serveCommit does not take the writer's word that its value has won. It holds a ballot
// of its own among the core, and stores the value only if its hash wins that.
func (c *Cube) serveCommit(r *rpc.Request, key []byte, value rpc.Payload) {
	core := c.ownCore()
	if len(core) < c.SMin {
		r.Refuse(rpc.NoQuorum)
		return
	}
	q := question{
		voters:    core,
		args:      c.keyArgs(OpVote, key),
		askFirst:  c.claimQuorum(len(core)),
		interpret: c.interpretClaims(len(core)),
	}
	c.runBallot(q, func(o outcome) {
		winner := c.winningHash(o)
		switch {
		case winner == noHash:
			r.Refuse(rpc.NoQuorum)
		case winner != hashOf(value):
			r.Refuse(rpc.Conflict)
		default:
			r.AnswerFrom(c.disk, func(kv table.KV) (rpc.Result, error) {
				return rpc.Result{}, c.storeCommitted(kv, key, value)
			})
		}
	})
}

// storeCommitted stores a value that has won, and then marks the key's claim as committed to it. That overrules
// a mere claim for another value. It fails with rpc.Conflict if this member has committed another.
func (c *Cube) storeCommitted(kv table.KV, key []byte, value rpc.Payload) error {
	claim, err := c.claims.Get(kv, key)
	if err != nil {
		return err
	}
	hash := hashOf(value)
	hasCommitted := claim.Version == committed && !claim.Corrupt
	if hasCommitted && string(claim.Value) != hash {
		return rpc.Conflict
	}
	if _, err := c.Table.Put(kv, table.Record{Key: key, Version: committed, Value: value.Bytes}); err != nil {
		return err
	}
	_, err = c.claims.Put(kv, table.Record{Key: key, Version: committed, Value: []byte(hash)})
	return err
}
