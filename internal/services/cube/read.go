package cube

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Get reads a record. An absent key is no error, but a Result whose Found is false.
func (c *Cube) Get(key []byte, done func(Result, error)) {
	op := c.newOperation(key, 0, done)
	absenceQuorum := 2*c.f + 1 // a write misses at most f members, and f more may deny it
	op.atCore = func(core []wire.Addr) {
		c.read(core, key, absenceQuorum, op.noteBallot, func(value *rpc.Payload, err error) {
			op.result.Found = value != nil
			if value != nil {
				op.result.Value = value.Bytes
			}
			op.endAttempt(err)
		})
	}
	op.attempt()
}

// oneHonest returns how many members it takes to be sure that one of them is honest.
func (c *Cube) oneHonest() int { return c.f + 1 }

// read gives done the value that f + 1 of the members have committed for a key. It gives nil, and no error, if
// absenceQuorum of them have committed none. Before that it calls onBallot with the outcome of
// the vote, even a failed one, and once more if it has had to fetch the value.
func (c *Cube) read(members []wire.Addr, key []byte, absenceQuorum int,
	onBallot func(outcome), done func(*rpc.Payload, error),
) {
	whichHash := question{
		voters:   members,
		args:     c.keyArgs(OpVote, key),
		askFirst: c.oneHonest(),
		interpret: func(result rpc.Result) (hash string, needed int) {
			if vote := readVote(result); vote.Committed {
				return vote.Hash, c.oneHonest()
			}
			return noHash, absenceQuorum
		},
	}
	c.runBallot(whichHash, func(voted outcome) {
		onBallot(voted)
		if voted.answer == noHash { // the key is absent, or the ballot has failed
			done(nil, voted.err)
			return
		}
		c.fetchValue(key, voted, onBallot, done)
	})
}

// fetchValue gets the value whose hash has won a vote, from those who voted for it. Any one copy with that hash
// will do. After a fetch, onBallot gets the same voters as agreed, and as others those who sent something else.
func (c *Cube) fetchValue(key []byte, voted outcome, onBallot func(outcome), done func(*rpc.Payload, error)) {
	hash := voted.answer
	var haveValue []wire.Addr
	for _, r := range voted.agreed {
		if hashOf(r.result.Payload) == hash { // a short value comes with the vote
			done(&r.result.Payload, nil)
			return
		}
		haveValue = append(haveValue, r.from)
	}
	sendValue := question{
		voters:   haveValue,
		args:     c.keyArgs(OpValue, key),
		askFirst: 1,
		interpret: func(result rpc.Result) (answer string, needed int) {
			if hashOf(result.Payload) == hash {
				return hash, 1
			}
			return noHash, never
		},
	}
	c.runBallot(sendValue, func(fetched outcome) {
		if fetched.err != nil {
			done(nil, fetched.err)
			return
		}
		onBallot(outcome{agreed: voted.agreed, others: fetched.others})
		done(&fetched.agreed[0].result.Payload, nil)
	})
}
