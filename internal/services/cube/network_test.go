package cube_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var (
	key           = keyIn(1, 1, 0)
	value, forged = []byte("the truth"), []byte("a forgery")
	long          = bytes.Repeat(value, 40) // too long to come with a vote
)

// keyIn returns the ith of a series of keys in a cluster.
func keyIn(label cube.Label, dimension, i int) []byte {
	for salt := 0; ; salt++ {
		if key := fmt.Append(nil, "key ", i, salt); cube.LabelOf(ring.Hash(key), dimension) == label {
			return key
		}
	}
}

// A network is a cube with f = 1, in which nothing is periodic: a node refreshes
// its views, or syncs, only for a cause.
type network struct {
	*sim.Network
	t        *testing.T
	settings config.Config
	clusters [][]*node
	// client is in cluster 0, and none of its neighbours on the ring is in another.
	client *node
	// core is cluster 1, which has the key.
	core []*node
	// lose, if set, reports whether to drop the datagram that holds m.
	lose func(m *wire.Message) bool
}

type node struct {
	*simnet.Host
	*cube.Cube
	disk   disk
	script script
	// asked counts the calls that the node has made, by op, and refreshes its
	// lookups of the other cluster.
	asked     map[rpc.Op]int
	refreshes int
}

// newNetwork forms clusters of these sizes.
func newNetwork(t *testing.T, sizes ...int) *network {
	return newNetworkWith(t, func(*config.Config) {}, sizes...)
}

func newNetworkWith(t *testing.T, change func(*config.Config), sizes ...int) *network {
	n := &network{Network: sim.NewNetwork(1, simnet.Fixed(time.Millisecond)), t: t, clusters: make([][]*node, len(sizes))}
	n.Config.Routing.Successors, n.Config.Routing.Mode, n.Config.Timeouts.Lookup = 2, "plain", 5*time.Second
	n.settings = n.Config
	n.settings.Cube = config.Cube{Dimension: len(sizes) / 2, SMin: 4, SMax: 7}
	n.settings.Timeouts.UpdateMax, n.settings.Store.Repair = time.Hour, time.Hour
	change(&n.settings)
	n.Intercept = n.inspect
	for label, size := range sizes {
		for i := range size {
			n.join(cube.Label(label), byte(10+10*i))
			n.Run(20 * time.Millisecond)
		}
	}
	n.Run(6 * time.Second)
	want(t, "the ring's fault", n.CheckRing(), nil)
	n.client, n.core = n.clusters[0][min(1, sizes[0]-1)], n.clusters[1]
	return n
}

// join starts a node at a place in a cluster. Its cube is the test's own, so
// that the test can play its disk and its answers.
func (n *network) join(label cube.Label, place byte) *node {
	id, settings := label.First().Bytes(), n.settings
	id[2], id[3] = place, 1
	m := &node{Host: n.NewHostWithID(ring.FromBytes(id)), script: honest, asked: map[rpc.Op]int{}}
	m.Start(n.Hosts()[:min(1, len(n.Hosts())-1)]...)
	e := m.Handler
	m.disk.env = &e.Env
	m.Cube = cube.New(rpc.Host{Env: &e.Env, Config: &settings, Chord: e.Chord, RPC: sim.On(m.Host).RPC, Disk: &m.disk})
	sim.On(m.Host).RPC.Serve(wire.Cube, func(r *rpc.Request) {
		op := rpc.Op(pack.NewReader(r.Args[len(cube.Prefix(settings.Cube)):]).Uint())
		n.nodeAt(r.From).asked[op]++
		m.script(call{r, op, m})
	})
	n.clusters[label] = append(n.clusters[label], m)
	return m
}

// admit joins a node, and gives the others time to notice.
func (n *network) admit(label cube.Label, place byte) *node {
	m := n.join(label, place)
	n.Run(6 * time.Second)
	return m
}

// prompt has the client refresh its views, by giving it a new predecessor.
func (n *network) prompt() { n.admit(0, 15) }

func (n *network) nodeAt(addr wire.Addr) *node {
	cluster := n.clusters[cube.LabelOf(addr.ID, n.settings.Cube.Dimension)]
	return cluster[slices.IndexFunc(cluster, func(m *node) bool { return m.Addr == addr })]
}

func (n *network) inspect(p simnet.Packet) (lost bool) {
	var decoder wire.Decoder
	var m wire.Message
	for err := decoder.Reset(p.Data); err == nil && decoder.More() && decoder.Next(&m) == nil; {
		if m.Type == wire.FindSucc && m.Sender == m.Initiator && m.ID == (cube.LabelOf(m.Sender.ID, 1)^1).First() {
			n.nodeAt(m.Sender).refreshes++
		}
		lost = n.lose != nil && n.lose(&m) || lost
	}
	return lost
}

// refreshesAfter reports whether an event makes a node refresh at once. It first
// waits until the pauses between any retries have grown long.
func (n *network) refreshesAfter(m *node, event func()) bool {
	for pause := time.Duration(0); pause < 10*time.Second; {
		last := m.refreshes
		pause, _ = n.RunUntil(20*time.Second, func() bool { return m.refreshes > last })
	}
	n.Run(100 * time.Millisecond)
	before := m.refreshes
	event()
	n.Run(1500 * time.Millisecond)
	return m.refreshes > before
}

// keepsRefreshing reports whether a node refreshes while nothing happens.
func (n *network) keepsRefreshing(m *node) bool {
	before := m.refreshes
	n.Run(20 * time.Second)
	return m.refreshes > before
}

// An ending is how an operation went.
type ending[T any] struct {
	result T
	err    error
	took   time.Duration
}

// await runs an operation on a node, and fails the test if it ever ends twice.
func await[T any](n *network, m *node, begin func(done func(T, error))) ending[T] {
	n.t.Helper()
	var end *ending[T]
	start := n.Now()
	m.Do(func() {
		begin(func(result T, err error) {
			want(n.t, "an earlier ending", end, nil)
			end = &ending[T]{result, err, n.Now() - start}
		})
	})
	if _, ended := n.RunUntil(time.Minute, func() bool { return end != nil }); !ended {
		n.t.Fatal("the operation never ended")
	}
	return *end
}

func (n *network) get(m *node, key []byte) ending[cube.Result] {
	return await(n, m, func(done func(cube.Result, error)) { m.Get(key, done) })
}

func (n *network) put(m *node, key, value []byte) ending[cube.Result] {
	return await(n, m, func(done func(cube.Result, error)) { m.Put(key, rpc.NewPayload(value), done) })
}

func (n *network) census(m *node) []cube.Cluster {
	return await(n, m, func(done func([]cube.Cluster, error)) {
		m.Census(func(clusters []cube.Cluster) { done(clusters, nil) })
	}).result
}

// ask makes one call from the client. A field is a cube.Label or bytes.
func (n *network) ask(to *node, op rpc.Op, payload []byte, fields ...any) ending[rpc.Result] {
	calls := rpc.Stub{Endpoint: sim.On(n.client.Host).RPC, Type: wire.Cube, Prefix: cube.Prefix(n.settings.Cube)}
	args := calls.Args(op)
	for _, field := range fields {
		switch field := field.(type) {
		case cube.Label:
			args.Uint(uint64(field))
		case []byte:
			args.Bin(field)
		}
	}
	return await(n, n.client, func(done func(rpc.Result, error)) { calls.Call(to.Addr, args, rpc.NewPayload(payload), done) })
}

// wantView checks which core a node gives for a cluster.
func (n *network) wantView(m *node, label cube.Label, core []*node) {
	n.t.Helper()
	if got := n.ask(m, cube.OpMembers, nil, label); got.err != nil || !bytes.Equal(got.result.Args, encoded(core)) {
		n.t.Errorf("the core of cluster %d is %x, %v; want %x", label, got.result.Args, got.err, encoded(core))
	}
}

func encoded(core []*node) []byte {
	var addrs []wire.Addr
	for _, m := range core {
		addrs = append(addrs, m.Addr)
	}
	return cube.EncodeCore(addrs)
}

func (m *node) synced() bool {
	_, _, synced := m.Own()
	return synced
}

// disk is a table.Disk in memory, one of whose reads may fail.
type disk struct {
	table.AtOnce
	table.Memory
	env *machine.Env
	// failIn counts down to the read that fails with table.ErrBusy.
	failIn int
}

func (d *disk) Do(work func(table.KV) error, done func(error)) {
	d.env.Defer(func() { done(work(d)) })
}

func (d *disk) Get(key []byte) ([]byte, error) {
	d.failIn--
	if d.failIn == 0 {
		return nil, table.ErrBusy
	}
	return d.Memory.Get(key)
}

// damage overwrites the key's value in a table: 'c' for records, 'l' for claims.
func (d *disk) damage(name byte) {
	id := ring.Hash(key).Bytes()
	d.Set(slices.Concat([]byte{name, 'v'}, id[:], key), []byte("noise"))
}

// A script is how a node answers calls.
type script func(call)

type call struct {
	*rpc.Request
	op rpc.Op
	at *node
}

// play gives the first of the nodes a script each.
func play(nodes []*node, scripts ...script) {
	for i, s := range scripts {
		nodes[i].script = s
	}
}

func all(nodes []*node, s script) { play(nodes, slices.Repeat([]script{s}, len(nodes))...) }

func honest(c call) { c.at.Handle(c.Request) }

// on follows one script for an op, and another for the rest.
func on(op rpc.Op, s, otherwise script) script {
	return func(c call) {
		if c.op == op {
			s(c)
		} else {
			otherwise(c)
		}
	}
}

// onKeys follows a script in calls about a key, and is honest in the rest.
func onKeys(s script) script { return onPulls(honest, on(cube.OpMembers, honest, s)) }

func onPulls(s, otherwise script) script {
	return func(c call) {
		if c.op < antientropy.FirstCopyOp {
			s(c)
		} else {
			otherwise(c)
		}
	}
}

func says(args, payload []byte) script {
	return func(c call) { c.Reply(args, rpc.NewPayload(payload)) }
}

func refuses(status rpc.Status) script { return func(c call) { c.Refuse(status) } }

func after(delay time.Duration, s script) script {
	return func(c call) {
		c.Ack()
		c.at.Handler.Env.After(&machine.Timer{Do: func() { s(c) }}, delay)
	}
}

// slow answers after all who are not.
func slow(s script) script { return after(400*time.Millisecond, s) }

func hash(value []byte) []byte {
	sum := sha256.Sum256(value)
	return sum[:]
}

func vote(value []byte, committed bool) []byte {
	return cube.Vote{Hash: string(hash(value)), Committed: committed}.Encode()
}

func has(value []byte) script    { return onKeys(says(vote(value, true), value)) }
func claims(value []byte) script { return onKeys(says(vote(value, false), nil)) }

var (
	lacks  = onKeys(says(cube.Vote{}.Encode(), nil))
	busy   = onKeys(refuses(rpc.Busy))
	broken = onKeys(refuses(rpc.DiskFailed))
)

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func wantErr(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got the error %v, want %v", what, got, want)
	}
}
