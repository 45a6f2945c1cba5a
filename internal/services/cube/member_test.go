package cube_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// wantVote checks a member's word on a key.
func (n *network) wantVote(m *node, key, vote []byte) {
	n.t.Helper()
	got := n.ask(m, cube.OpVote, nil, key)
	wantErr(n.t, "the vote", got.err, nil)
	want(n.t, "the vote", string(got.result.Args), string(vote))
}

func TestAMemberRefusesWhatItCannotServe(t *testing.T) {
	n := newNetwork(t, 4, 4)
	m := n.core[0]
	wantErr(t, "no key", n.ask(m, cube.OpVote, nil).err, rpc.Malformed)
	wantErr(t, "a short hash", n.ask(m, cube.OpClaim, nil, key, []byte("short")).err, rpc.Malformed)
	wantErr(t, "another cluster's key", n.ask(m, cube.OpVote, nil, keyIn(0, 1, 0)).err, rpc.NotOwner)
	wantErr(t, "a cluster that it does not keep", n.ask(m, cube.OpMembers, nil, cube.Label(2)).err, rpc.NotOwner)
	wantErr(t, "a value that it lacks", n.ask(m, cube.OpValue, nil, key).err, rpc.DiskFailed)
	wantErr(t, "an unknown op", n.ask(m, cube.OpCommit+1, nil, key).err, rpc.Unsupported)
	n.settings.Cube.SMax++
	wantErr(t, "other settings", n.ask(m, cube.OpClaim, nil, key, hash(value)).err, rpc.Mismatch)
	n.settings.Cube.SMax--
	wantErr(t, "the key is still free", n.put(n.client, key, forged).err, nil)
	n.wantVote(m, key, vote(forged, true))
}

func TestAMemberKeepsTheFirstClaim(t *testing.T) {
	n := newNetwork(t, 4, 4)
	n.ask(n.core[0], cube.OpClaim, nil, key, []byte("not a hash"))
	n.wantVote(n.core[0], key, cube.Vote{}.Encode())
	for _, claim := range [][]byte{value, forged} {
		got := n.ask(n.core[0], cube.OpClaim, nil, key, hash(claim))
		want(t, "the claim", string(got.result.Args), string(vote(value, false)))
	}
}

func TestAMemberCommitsOnlyWhatItSeesAQuorumClaim(t *testing.T) {
	n := newNetwork(t, 4, 5)
	m, others := n.core[0], n.core[1:]
	commit := func(value []byte) error { return n.ask(m, cube.OpCommit, value, key).err }
	n.ask(m, cube.OpClaim, nil, key, hash(forged))

	// The last is a liar, which could give the other two a majority as well.
	play(others, claims(forged), claims(value), claims(value), claims(forged))
	wantErr(t, "a bare majority", commit(forged), rpc.NoQuorum)

	all(others, claims(value))
	wantErr(t, "not the quorum's value", commit(forged), rpc.Conflict)
	wantErr(t, "the quorum's, against its own claim", commit(value), nil)

	all(others, claims(forged))
	wantErr(t, "a second value, though all the others lie", commit(forged), rpc.Conflict)
	n.wantVote(m, key, vote(value, true))
}

func TestASmallClusterCommitsNothing(t *testing.T) {
	n := newNetwork(t, 4, 3)
	play(n.core[1:], claims(value), claims(value))
	play(n.core, on(cube.OpVote, claims(value), honest))
	wantErr(t, "the commit", n.ask(n.core[0], cube.OpCommit, value, key).err, rpc.NoQuorum)
}

func TestDamageIsReportedUntilAWriteMendsIt(t *testing.T) {
	n := newNetwork(t, 4, 4)
	m := n.core[0]
	n.put(n.client, key, value)
	m.disk.damage('c')
	wantErr(t, "a damaged value", n.ask(m, cube.OpValue, nil, key).err, rpc.DiskFailed)
	m.disk.damage('l')
	wantErr(t, "a damaged claim", n.ask(m, cube.OpVote, nil, key).err, rpc.DiskFailed)
	n.put(n.client, key, value)
	n.wantVote(m, key, vote(value, true))
	want(t, "the value", string(n.ask(m, cube.OpValue, nil, key).result.Payload.Bytes), string(value))
}

func TestAMemberRefusesACallIfAnyReadOfItsDiskFails(t *testing.T) {
	n := newNetwork(t, 4, 4)
	m := n.core[0]
	all(n.core, claims(value))
	for _, op := range []rpc.Op{cube.OpClaim, cube.OpCommit, cube.OpVote, cube.OpValue} {
		play(n.core, on(op, honest, claims(value)))
		for read := 1; ; read++ {
			m.disk.failIn = read
			err := n.ask(m, op, value, key, hash(value)).err
			if m.disk.failIn > 0 { // the call makes fewer reads
				wantErr(t, cube.OpNames[op], err, nil)
				break
			}
			wantErr(t, cube.OpNames[op], err, rpc.Busy)
		}
	}
}
