package cube_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestAReadBelievesOnlyAQuorum(t *testing.T) {
	n := newNetwork(t, 4, 5)
	truth, full, off := slow(has(value)), refuses(rpc.Full), refuses(rpc.Unsupported)
	swaps := says(vote(value, true), forged)
	withholds := on(cube.OpVote, swaps, truth)
	for _, c := range []struct {
		rule  string
		core  []script
		value []byte
		err   error
	}{
		{"f + 1 give a value", []script{has(value), has(value), busy, busy, busy}, value, nil},
		{"f liars do not", []script{has(forged), busy, busy, busy, busy}, nil, rpc.NoQuorum},
		{"f quick liars are outvoted", []script{has(forged), truth, truth, truth, truth}, value, nil},
		{"2f + 1 give an absence", []script{lacks, lacks, lacks, busy, busy}, nil, nil},
		{"f liars and f who missed the write do not", []script{lacks, lacks, truth, truth, truth}, value, nil},
		{"a claim is not a value", []script{claims(value), claims(value), claims(value), busy, busy}, nil, nil},
		{"the bytes must have the agreed hash", []script{swaps, withholds, busy, busy, busy}, value, nil},
		{"a hash without its bytes is no answer", []script{swaps, swaps, busy, busy, busy}, nil, rpc.NoQuorum},
		{"f + 1 give the cause of a failure", []script{full, full, busy, busy, busy}, nil, rpc.Full},
		{"f liars give no cause", []script{full, busy, busy, busy, busy}, nil, rpc.NoQuorum},
		{"a cube that is off has other settings", []script{off, refuses(rpc.Mismatch), busy, busy, busy}, nil, rpc.Mismatch},
	} {
		play(n.core, c.core...)
		got := n.get(n.client, key)
		wantErr(t, c.rule, got.err, c.err)
		want(t, c.rule, string(got.result.Value), string(c.value))
		want(t, c.rule+": found", got.result.Found, c.value != nil)
	}
}

// A core of 5 needs 4 claims, which is more than a majority, and 4 commits.
func TestAWriteNeedsAQuorumOfClaimsAndThenOfCommits(t *testing.T) {
	n := newNetwork(t, 4, 5)
	ours, theirs := claims(value), claims(forged)
	drops := on(cube.OpCommit, busy, ours)
	cutShort, shortHash := says(vote(value, false)[:34], nil), says(cube.Vote{Hash: "short"}.Encode(), nil)
	for _, c := range []struct {
		rule string
		core []script
		err  error
	}{
		{"(c + f)/2 + 1 claims win", []script{ours, ours, ours, ours, theirs}, nil},
		{"a majority may rest on a liar", []script{ours, ours, ours, lacks, lacks}, rpc.NoQuorum},
		{"another value has the claims", []script{theirs, theirs, theirs, theirs, slow(ours)}, rpc.Conflict},
		{"f + 1 other claims are a conflict", []script{ours, ours, ours, theirs, theirs}, rpc.Conflict},
		{"f liars make no conflict", []script{ours, ours, ours, theirs, busy}, rpc.NoQuorum},
		{"f + 1 commits outweigh other claims", []script{has(value), has(value), theirs, theirs, theirs}, nil},
		{"f liars' commits do not", []script{has(value), ours, theirs, theirs, theirs}, rpc.Conflict},
		{"nobody claims it", []script{lacks, lacks, lacks, lacks, lacks}, rpc.NoQuorum},
		{"a vote that is cut short is no claim", []script{ours, ours, ours, cutShort, cutShort}, rpc.NoQuorum},
		{"nor is one with a short hash", []script{ours, ours, ours, shortHash, shortHash}, rpc.NoQuorum},
		{"c - f commits make a write", []script{ours, ours, ours, ours, drops}, nil},
		{"fewer may be f liars and too few holders", []script{ours, ours, ours, drops, drops}, rpc.NoQuorum},
	} {
		play(n.core, c.core...)
		wantErr(t, c.rule, n.put(n.client, key, value).err, c.err)
	}
}

func TestARecordIsWrittenOnce(t *testing.T) {
	n := newNetwork(t, 4, 4)
	wantErr(t, "the first write", n.put(n.client, key, value).err, nil)
	wantErr(t, "the same again", n.put(n.client, key, value).err, nil)
	other := n.put(n.client, key, forged)
	wantErr(t, "another value", other.err, rpc.Conflict)
	want(t, "the conflict is reported at once", other.took < time.Second, true)
	want(t, "the value", string(n.get(n.client, key).result.Value), string(value))
}

func TestAReadAsksNoMoreMembersThanItNeeds(t *testing.T) {
	n := newNetwork(t, 4, 5)
	for fetches, value := range [][]byte{value, long} {
		key := keyIn(1, 1, fetches)
		n.put(n.client, key, value)
		clear(n.client.asked)
		got := n.get(n.client, key).result
		want(t, "the value", string(got.Value), string(value))
		want(t, "agreed", got.Agreed, 2)
		want(t, "votes", n.client.asked[cube.OpVote], 2)
		want(t, "fetches", n.client.asked[cube.OpValue], fetches)
	}
}

func TestARequestTakesAStepForEachBitThatDiffers(t *testing.T) {
	n := newNetwork(t, 4, 4, 4, 4)
	for label, steps := range []int{0, 1, 1, 2} {
		key := keyIn(cube.Label(label), 2, 0)
		wantErr(t, "the write", n.put(n.client, key, value).err, nil)
		want(t, "steps", n.get(n.client, key).result.Steps, steps)
	}
}

func TestAWriterWaitsOnlyBehindAnotherThatIsUnderWay(t *testing.T) {
	n := newNetwork(t, 4, 5)
	all(n.core, claims(value))
	for _, c := range []struct {
		name  string
		first script
		turns time.Duration
	}{
		{"the first member has our claim", claims(value), 0},
		{"it has another's", claims(forged), 2},
		{"it has committed another's", has(forged), 0},
		{"it refuses", busy, 0},
		{"it stalls", after(3*time.Second, claims(value)), 1},
	} {
		play(n.core, c.first)
		got := n.put(n.client, key, value)
		wantErr(t, c.name, got.err, nil)
		want(t, c.name, got.took.Truncate(time.Second), c.turns*time.Second)
	}
	n.Run(4 * time.Second) // the stalled answer must not start the write again
}

func TestADissenterIsNamedOnceAndOnlyAgainstAQuorum(t *testing.T) {
	n := newNetwork(t, 4, 5)
	all(n.core, on(cube.OpCommit, busy, slow(claims(value))))
	play(n.core, has(forged))
	named := n.put(n.client, key, value).result.Dissenters
	want(t, "only the liar, after several attempts", slices.Equal(named, []wire.Addr{n.core[0].Addr}), true)

	play(n.core, has(forged), has(value), busy, busy, busy)
	want(t, "dissenters with no quorum", len(n.get(n.client, key).result.Dissenters), 0)
}

func TestASmallClusterIsAnErrorOnceThatCannotBeOldNews(t *testing.T) {
	n := newNetwork(t, 4, 1)
	got := n.get(n.client, key)
	wantErr(t, "the read", got.err, cube.ErrTooSmall)
	want(t, "its time", got.took.Truncate(time.Second), 3*n.settings.Timeouts.Update)
}

func TestANodeThatIsJoiningRefusesRequests(t *testing.T) {
	n := newNetwork(t, 1, 0)
	n.client.Crash()
	wantErr(t, "the read", n.get(n.join(1, 10), key).err, chord.ErrNotMember)
}

func TestANodeWithTooManyCallsOpenDoesNotBlameTheCluster(t *testing.T) {
	n := newNetwork(t, 4, 4)
	n.client.Do(func() {
		for range 1 << 14 {
			sim.On(n.client.Host).RPC.Call(rpc.Call{Type: wire.Cube, To: wire.Addr{Endpoint: n.core[0].Addr.Endpoint}, Deadline: time.Hour}, func(rpc.Result, error) {})
		}
	})
	wantErr(t, "the read", n.get(n.client, key).err, chord.ErrBusy)
}

func TestDimensionZeroTurnsTheCubeOff(t *testing.T) {
	settings := config.Default()
	want(t, "the cube", cube.New(rpc.Host{Config: &settings}), nil)
}
