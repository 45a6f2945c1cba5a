package cube_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// The ops of a pull, as they are on the wire.
const opCompare, opList rpc.Op = 1, 2

// lists has a node list a key for repair, whatever its votes say.
func (n *network) lists(m *node, key []byte) {
	_, err := m.Table.Put(&m.disk, table.Record{Key: key, Version: table.Version{Time: 2}, Value: forged})
	wantErr(n.t, "planting a record", err, nil)
}

func TestANewMemberTakesEachRecordOnce(t *testing.T) {
	const records = 100
	n := newNetwork(t, 4, 4)
	for i := range records {
		n.client.Do(func() { n.client.Put(keyIn(1, 1, i), rpc.NewPayload(value), func(cube.Result, error) {}) })
	}
	n.Run(time.Second)
	m := n.admit(1, 200)
	want(t, "synced", m.synced(), true)
	want(t, "lists", m.asked[opList], len(n.core))
	want(t, "at most one ballot for each record", m.asked[cube.OpVote] <= 3*records, true)
	usage, _ := m.Table.Usage(&m.disk)
	want(t, "records", usage.Keys, records)
}

func TestANewMemberIsSyncedOnceAllButFHaveListedTheirRecords(t *testing.T) {
	for failing, synced := range []bool{true, true, false} {
		n := newNetwork(t, 4, 4)
		all(n.core[:failing], onPulls(refuses(rpc.Busy), honest))
		m := n.join(1, 200)
		m.script = func(c call) {
			want(t, "it pulls from itself", c.op == opCompare && c.From == m.Addr, false)
			honest(c)
		}
		n.Run(6 * time.Second)
		want(t, "synced", m.synced(), synced)
		want(t, "it speaks of a key that it lacks", n.ask(m, cube.OpVote, nil, key).err == nil, synced)
	}
}

func TestAListedRecordIsPassedOverOnlyIfAllButFLackIt(t *testing.T) {
	for _, c := range []struct {
		rule   string
		core   []script
		synced bool
	}{
		{"a liar's word is not taken", []script{has(forged), lacks, lacks, lacks}, true},
		{"members that are syncing lack it", []script{lacks, lacks, busy, busy}, true},
		{"members that fail may have it", []script{lacks, lacks, broken, broken}, false},
	} {
		n := newNetwork(t, 4, 4)
		play(n.core, c.core...)
		for _, m := range n.core {
			n.lists(m, key)
		}
		m := n.admit(1, 200)
		want(t, c.rule, m.synced(), c.synced)
		usage, _ := m.Table.Usage(&m.disk)
		want(t, c.rule+": records", usage.Keys, 0)
	}
}

func TestRepairFindsARecordThatHasOnlyFPlusOneHolders(t *testing.T) {
	n := newNetworkWith(t, func(c *config.Config) { c.Store.Repair = 5 * time.Second }, 4, 5)
	holds := on(cube.OpVote, slow(has(value)), honest)
	play(n.core, honest, lacks, lacks, holds, holds)
	n.lists(n.core[4], key)
	n.Run(7 * time.Second)
	n.wantVote(n.core[0], key, vote(value, true))
}

func TestAMemberThatInventsRecordsIsGivenUpOn(t *testing.T) {
	const invented = 200
	n := newNetwork(t, 4, 4)
	for i := range invented {
		n.lists(n.core[0], keyIn(1, 1, i))
	}
	m, asked := n.join(1, 200), map[string]bool{}
	n.core[1].script = on(cube.OpVote, func(c call) {
		asked[string(c.Args)] = true
		honest(c)
	}, honest)
	n.Run(6 * time.Second)
	want(t, "synced", m.synced(), true)
	want(t, "fewer than half were looked into", len(asked) < invented/2, true)
}

func TestAMemberIsSyncedForAsLongAsItStaysInTheCore(t *testing.T) {
	n := newNetworkWith(t, coreOf(4), 4, 4)
	all(n.core, onPulls(refuses(rpc.Busy), honest))
	n.admit(1, 35)
	want(t, "a member whose repair fails", n.core[1].synced(), true)

	all(n.core, honest)
	n.Run(6 * time.Second)
	want(t, "a member that became a spare", n.core[3].synced(), false)
}

func TestNobodyIsSyncedInASmallCluster(t *testing.T) {
	want(t, "synced", newNetwork(t, 4, 3).core[0].synced(), false)
}

func TestAChangeInAnotherClusterStartsNoSync(t *testing.T) {
	n := newNetwork(t, 4, 4)
	last := n.core[3]
	clear(last.asked)
	want(t, "it refreshes", n.refreshesAfter(last, func() { n.admit(0, 5) }), true)
	want(t, "pulls", last.asked[opCompare], 0)
}

func TestAMemberThatLeavesInMidSyncGivesUp(t *testing.T) {
	n := newNetwork(t, 4, 4)
	all(n.core, onPulls(after(2*time.Second, honest), honest))
	m := n.join(1, 200)
	n.RunUntil(time.Minute, func() bool { return m.asked[opCompare] > 0 })
	m.Do(func() { m.Handler.Chord.Leave(func() {}) })
	want(t, "it keeps refreshing", n.keepsRefreshing(m), false)
	want(t, "synced", m.synced(), false)
}
