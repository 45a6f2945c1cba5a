package cube

import (
	"crypto/sha256"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// noHash stands where there is no value to have a hash.
const noHash = ""

// hashOf returns a value's SHA-256, as a string so that it can be a ballot's answer.
func hashOf(value rpc.Payload) string {
	hash := value.Hash()
	return string(hash[:])
}

// A Vote is a member's word on a key.
type Vote struct {
	// Hash is the SHA-256 of the value for which it has claimed the key, or empty.
	Hash string
	// Committed is set if it has also stored that value.
	Committed bool
}

// Encode encodes v as the reply to OpVote or OpClaim.
func (v Vote) Encode() []byte {
	var w pack.Writer
	w.Bin([]byte(v.Hash))
	w.Bool(v.Committed)
	return w.Bytes()
}

// readVote reads what Encode wrote. It takes a malformed vote for one of an unclaimed key, which a liar could send anyway.
func readVote(result rpc.Result) Vote {
	r := pack.NewReader(result.Args)
	v := Vote{Hash: string(r.Bin()), Committed: r.Bool()}
	if r.Err() != nil || len(v.Hash) != sha256.Size {
		return Vote{}
	}
	return v
}

// claimQuorum returns how many members of a core must claim one hash. Any two sets
// of that many share an honest member, so no other hash can have a quorum too.
func (c *Cube) claimQuorum(coreSize int) int { return (coreSize+c.f)/2 + 1 }

// interpretClaims returns a question's interpret, for a ballot on which hash a quorum
// has claimed. Votes for no hash never win, so without such a quorum the ballot fails.
func (c *Cube) interpretClaims(coreSize int) func(rpc.Result) (hash string, needed int) {
	return func(result rpc.Result) (string, int) {
		vote := readVote(result)
		if vote.Hash == noHash {
			return noHash, never
		}
		return vote.Hash, c.claimQuorum(coreSize)
	}
}

// winningHash returns the hash of the value that a key is to have, by a ballot on its claims, or else noHash.
// That is the hash which a quorum has claimed. Failing that, it is one which f + 1 members
// have committed, since an honest one among them has seen such a quorum.
func (c *Cube) winningHash(o outcome) string {
	if o.err == nil {
		return o.answer
	}
	commits := map[string]int{}
	for _, r := range o.others {
		vote := readVote(r.result)
		if !vote.Committed {
			continue
		}
		commits[vote.Hash]++
		if commits[vote.Hash] >= c.oneHonest() {
			return vote.Hash
		}
	}
	return noHash
}
