package cube

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A write is one Put. At the key's core it takes three steps: claimAtFirstMember, claim and commit.
type write struct {
	*operation
	value rpc.Payload
	hash  string
}

// Put writes a record. It fails with rpc.Conflict if the key has another
// value, or if more than f members have claimed it for other values.
func (c *Cube) Put(key []byte, value rpc.Payload, done func(Result, error)) {
	w := &write{operation: c.newOperation(key, value.Size(), done), value: value, hash: hashOf(value)}
	w.atCore = w.claimAtFirstMember
	w.attempt()
}

// claimArgs returns the args of a call that claims the key for this write's value.
func (w *write) claimArgs() *pack.Writer {
	args := w.cube.keyArgs(OpClaim, w.key)
	args.Bin([]byte(w.hash))
	return args
}

// claimAtFirstMember claims the key at the core's first member alone, before it claims it everywhere. If that member
// has an uncommitted claim for another value, this writer holds back for a while. Otherwise concurrent writers
// could split the claims between them, and then none could ever win.
// If that member lies or is silent, it only delays the write.
func (w *write) claimAtFirstMember(core []wire.Addr) {
	const turnsToHoldBack = 2 // time enough for the other writer to claim the key everywhere
	c := w.cube
	first := core[0]
	turn := c.cfg.Timeouts.Update + patienceRTOs*c.chord.RTO(first)
	start := &machine.Timer{Do: func() { w.claim(core) }}
	c.env.After(start, turn) // in case there is no answer; each setting below replaces this one
	c.calls.Call(first, w.claimArgs(), rpc.Payload{}, func(result rpc.Result, err error) {
		if !start.Armed() {
			return // the write has gone on without this answer
		}
		vote := readVote(result)
		// A committed value has won already, so waiting would gain nothing.
		otherWriterAhead := err == nil && vote.Hash != w.hash && !vote.Committed
		if otherWriterAhead {
			c.env.After(start, turnsToHoldBack*turn)
		} else {
			c.env.After(start, 0) // nobody is known to be ahead, so stop waiting
		}
	})
}

// claim asks the whole core to claim the key for this value, and goes on to commit it if that has won.
func (w *write) claim(core []wire.Addr) {
	c := w.cube
	q := question{
		voters:    core,
		args:      w.claimArgs(),
		askFirst:  len(core),
		interpret: c.interpretClaims(len(core)),
	}
	c.runBallot(q, func(o outcome) {
		w.noteBallot(o)
		winner := c.winningHash(o)
		switch {
		case winner == w.hash:
			w.commit(core)
		case winner != noHash || w.rivalClaims(o) > c.f: // another value has won, or an honest member has claimed one
			w.endAttempt(rpc.Conflict)
		default: // no hash has won, so the ballot has an error
			w.endAttempt(o.err)
		}
	})
}

// rivalClaims counts the members that, in a ballot which no hash has won, have claimed another value than this write's.
func (w *write) rivalClaims(o outcome) (count int) {
	for _, r := range o.others {
		if r.answer != w.hash && r.answer != noHash {
			count++
		}
	}
	return count
}

// commit sends the value to the whole core. The write succeeds once all but f members have stored it.
func (w *write) commit(core []wire.Addr) {
	c := w.cube
	q := question{
		voters:   core,
		args:     c.keyArgs(OpCommit, w.key),
		payload:  w.value,
		askFirst: len(core),
		// Any result is a success, so all count as the same answer.
		interpret: func(rpc.Result) (answer string, needed int) { return "", len(core) - c.f },
	}
	c.runBallot(q, func(o outcome) {
		w.noteBallot(o)
		w.endAttempt(o.err)
	})
}
