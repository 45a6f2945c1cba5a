package cube_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func coreOf(size int) func(*config.Config) { return func(c *config.Config) { c.Cube.SMax = size } }

func TestACoreIsTheFirstMembersOfItsCluster(t *testing.T) {
	for _, size := range []int{4, 5} { // which end inside a list of successors, and with one
		n := newNetworkWith(t, coreOf(size), 4, 7)
		n.lose = func(m *wire.Message) bool {
			if m.Sender == n.client.Addr && m.Destination == n.core[4].Addr && m.Flags.Has(wire.WantList) {
				t.Error("the walk goes on past the core")
			}
			return false
		}
		n.prompt()
		n.wantView(n.client, 1, n.core[:size])
		n.wantView(n.core[6], 1, n.core[:size])
		want(t, "it keeps refreshing", n.keepsRefreshing(n.client), false)
	}
}

func TestACoreIsBelievedFromMoreMembersThanCanLie(t *testing.T) {
	n := newNetwork(t, 4, 5)
	names := func(core []byte) script { return on(cube.OpMembers, says(core, nil), honest) }
	truth := slow(honest)

	play(n.core, names(encoded(n.core[:4])), truth, truth, truth, truth)
	n.wantView(n.admit(0, 11), 1, n.core)

	// What cannot be a core is not believed from any number.
	impossible := names(encoded(n.clusters[0]))
	play(n.core, impossible, impossible)
	n.wantView(n.admit(0, 12), 1, n.core)
}

func TestANodeKeepsLookingWhileAViewIsUnsound(t *testing.T) {
	for name, sizes := range map[string][]int{"its own cluster is small": {3, 4}, "the next is small": {4, 3}} {
		n := newNetwork(t, sizes...)
		want(t, name, n.keepsRefreshing(n.client), true)
	}
	n := newNetwork(t, 4, 5)
	all(n.core, on(cube.OpMembers, says(encoded(n.core[:4]), nil), honest))
	m := n.admit(0, 15)
	n.wantView(m, 1, n.core[:4])
	want(t, "the members and the ring disagree", n.keepsRefreshing(m), true)
}

func TestOnlyASignOfAStaleViewBringsARefreshForward(t *testing.T) {
	n := newNetwork(t, 4, 5)
	read := func() { n.get(n.client, key) }
	tell := func() { n.ask(n.client, cube.OpMembers, nil, cube.Label(1)) }
	want(t, "a sound view is used", n.refreshesAfter(n.client, func() { read(); tell() }), false)
	want(t, "a member is found dead", n.refreshesAfter(n.client, func() {
		n.core[3].Crash()
		all(n.core, busy)
		read()
	}), true)

	n = newNetwork(t, 4, 3)
	want(t, "a small cluster is read", n.refreshesAfter(n.client, read), true)
	want(t, "a small cluster is asked for", n.refreshesAfter(n.client, tell), true)

	n = newNetwork(t, 3, 4)
	want(t, "a malformed call", n.refreshesAfter(n.client, func() { n.ask(n.client, cube.OpMembers, nil) }), false)
}

func TestARefreshThatFindsNoChangeAsksNoMember(t *testing.T) {
	n := newNetwork(t, 4, 4)
	clear(n.client.asked)
	want(t, "it refreshes", n.refreshesAfter(n.client, n.prompt), true)
	want(t, "calls for members", n.client.asked[cube.OpMembers], 0)
}

func TestARefreshThatFindsANewCoreIsNotRepeated(t *testing.T) {
	n := newNetwork(t, 4, 4)
	n.admit(1, 25)
	n.client.refreshes = 0
	n.prompt()
	want(t, "refreshes", n.client.refreshes, 1)
}

func TestASoundViewOutlastsOnlyAPassingFailure(t *testing.T) {
	n := newNetwork(t, 4, 4)
	all(n.core, refuses(rpc.Busy))
	n.admit(1, 200).script = refuses(rpc.Busy)
	n.prompt()
	n.wantView(n.client, 1, n.core)

	all(n.core, refuses(rpc.Mismatch))
	n.Run(10 * time.Second)
	wantErr(t, "the view", n.ask(n.client, cube.OpMembers, nil, cube.Label(1)).err, rpc.Mismatch)
	wantErr(t, "a read", n.get(n.client, key).err, rpc.Mismatch)
}

func TestAClusterThatHasGrownIsNoLongerCalledSmall(t *testing.T) {
	n := newNetwork(t, 4, 3)
	all(n.core, refuses(rpc.Busy))
	n.admit(1, 200)
	wantErr(t, "the read", n.get(n.client, key).err, rpc.NoQuorum)
}

func TestViewsOutlastARingThatDoesNotAnswer(t *testing.T) {
	n := newNetwork(t, 4, 4)
	own := slices.Clone(n.clusters[0])
	n.lose = func(m *wire.Message) bool {
		return m.Type == wire.Succ && m.Destination == n.client.Addr && (m.Sender == own[0].Addr || m.Sender == n.core[0].Addr)
	}
	n.prompt()
	n.Run(2 * time.Second)
	n.wantView(n.client, 0, own)
	n.wantView(n.client, 1, n.core)
	for _, cluster := range n.census(n.client) {
		wantErr(t, "the census", cluster.Err, chord.ErrNoAnswer)
	}
}

func TestANodeThatTheRingPassesOverCallsItsClusterSmall(t *testing.T) {
	n := newNetwork(t, 4, 4)
	newcomer, wrong := n.join(1, 200), n.client
	n.lose = func(m *wire.Message) bool {
		if m.Type != wire.Succ || m.Destination != newcomer.Addr || m.Sender != n.core[0].Addr || len(m.Successors) > 0 {
			return false
		}
		m.Sender, m.Found, m.Predecessor = wrong.Addr, wrong.Addr, wire.Addr{}
		reply := simnet.Packet{From: wrong.Host, To: newcomer.Host, Data: new(wire.Encoder).Append([]byte{wire.Plain}, m)}
		n.After(0, func() { n.Deliver(reply) })
		return true
	}
	n.Run(3 * time.Second)
	wantErr(t, "the read", n.get(newcomer, key).err, cube.ErrTooSmall)
}

func TestACensusSaysWhatIsWrongWithEachCluster(t *testing.T) {
	n := newNetwork(t, 4, 4, 3, 4)
	all(n.core, refuses(rpc.Mismatch))
	m := n.admit(0, 15)
	sizes, errs := []int{5, 4, 3, 4}, []error{nil, rpc.Mismatch, cube.ErrTooSmall, nil}
	clusters := n.census(m)
	want(t, "clusters", len(clusters), 4)
	for _, c := range clusters {
		want(t, "the size", c.Size, sizes[c.Label])
		wantErr(t, "the cluster", c.Err, errs[c.Label])
	}

	n.core[2].Crash()
	wantErr(t, "a walk that meets a dead member", n.census(m)[2].Err, chord.ErrNoAnswer)
}

func TestACensusDoesNotReportAPassingFailureToAskTheMembers(t *testing.T) {
	n := newNetwork(t, 4, 4)
	all(n.core, refuses(rpc.Busy))
	wantErr(t, "the cluster", n.census(n.admit(0, 15))[1].Err, nil)
}

func TestACensusOfAHugeCubeListsOnlyTheNeighbours(t *testing.T) {
	n := newNetworkWith(t, func(c *config.Config) { c.Cube.Dimension = 9 }, 1, 0)
	clusters := n.census(n.client)
	want(t, "clusters", len(clusters), 10)
	want(t, "the size of its own", clusters[0].Size, 1)
}
