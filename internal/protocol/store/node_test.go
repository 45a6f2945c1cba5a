package store_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The ops, as the wire numbers them.
const (
	opCompare rpc.Op = iota + 1
	opList
	opFetch
	_
	_
	_
	_
	opGet
	opPut
	opHead
	opCopy
	opReplicate
	opShed
	opLocate
	opHandOver
	opWake
	opLatest
	opAwait
	opSurvey
	opInstall
	opCanHold
	opHeads
	opScan
)

// A node is a host whose store's calls, disk and events a test can reach.
type node struct {
	*sim.Host
	w      *world
	events []store.Event
	served map[rpc.Op]int
	// standIns take calls in the store's place.
	standIns map[rpc.Op]rpc.Handler
	// diskErr fails all work on the disk.
	diskErr error
	// unreadable is a key of the disk whose reads fail.
	unreadable string
	// stateWrites counts the writes of what the store keeps about itself.
	stateWrites int
	peeks       int
	// staged counts the bytes of the values that were staged.
	staged int
	// stateFails has those writes end in an error.
	stateFails bool
	// stateBusy has the disk too busy to read that state, which is no fault.
	stateBusy bool
	// largeScans counts the scans of the large values.
	largeScans int
}

// start runs the node. The simulator's own engine has a disk that only fails whole,
// so it is replaced before it has reached any node.
func (n *node) start(seeds ...*node) {
	n.Start(n.w.nowhere)
	env, cfg := &n.Engine.Env, n.Config
	var hosts []*sim.Host
	for _, seed := range seeds {
		hosts, cfg.Seeds = append(hosts, seed.Host), append(cfg.Seeds, seed.Addr.String())
	}
	n.Engine = engine.New(engine.Options{
		Self: n.Addr, Config: &cfg, Rand: env.Rand, Outbox: n.w.Outbox(), Bulk: env.Bulk,
		Clock: env.Clock, Now: env.Now, Disk: disk{n}, Diskless: n.Diskless, Observe: func(chord.Event) {},
		ObserveStore: func(e store.Event) { n.events = append(n.events, e) },
	})
	n.Engine.RPC.Serve(wire.Store, n.handle)
	n.SetSeeds(hosts...)
	n.Do(n.Engine.Chord.Create)
}

// restart crashes the node and starts it again, too quickly for the ring to notice.
func (n *node) restart(seed *node) {
	n.Crash()
	n.start(seed)
}

func (n *node) restartEmpty(seed *node) {
	n.Crash()
	n.Disk = new(table.Memory)
	n.start(seed)
}

// leave ends when the node may stop, and leaves it running.
func (n *node) leave() *outcome[struct{}] {
	return begin(n, func(done func(struct{}, error)) { n.Engine.Leave(func(err error) { done(struct{}{}, err) }) })
}

func (n *node) reported(kind store.EventKind) bool {
	return slices.ContainsFunc(n.events, func(e store.Event) bool { return e.Kind == kind })
}

func (n *node) now() table.Time { return table.TimeOf(n.Engine.Env.Clock()) }

// The API.

func (n *node) tryPut(key, value string, lifetime time.Duration) *outcome[int] {
	return begin(n, func(done func(int, error)) {
		n.Engine.Store.Put([]byte(key), rpc.NewPayload([]byte(value)), lifetime, done)
	})
}

func (n *node) put(key, value string) (copies int) {
	n.w.Helper()
	return n.tryPut(key, value, 0).ends(nil)
}

func (n *node) remove(key string) {
	n.w.Helper()
	begin(n, func(done func(int, error)) { n.Engine.Store.Delete([]byte(key), done) }).ends(nil)
}

func (n *node) get(key string) *outcome[table.Record] {
	return begin(n, func(done func(table.Record, error)) { n.Engine.Store.Get([]byte(key), done) })
}

func (n *node) reads(key, value string) {
	n.w.Helper()
	equal(n.w, fmt.Sprintf("a read of %.20q", key), text(n.get(key).ends(nil)), value)
}

func (n *node) stats() store.Stats {
	return begin(n, func(done func(store.Stats, error)) { n.Engine.Store.Stats(func(s store.Stats) { done(s, nil) }) }).ends(nil)
}

func (n *node) backlog() int { return n.stats().Backlog }

// The wire.

// fields encodes the fields of a call or a result.
func fields(values ...any) []byte {
	var w pack.Writer
	for _, value := range values {
		switch value := value.(type) {
		case int:
			w.Uint(uint64(value))
		case uint64:
			w.Uint(value)
		case wire.Addr:
			rpc.WriteAddr(&w, value)
		case bool:
			w.Bool(value)
		case string:
			w.Bin([]byte(value))
		case ring.ID:
			w.ID(value)
		case ring.Range:
			w.Range(value)
		case table.Record:
			value.WriteHead(&w, 0)
		default:
			panic(value)
		}
	}
	return w.Bytes()
}

// call makes one call, which nothing retries.
func (n *node) call(to *node, op rpc.Op, args ...any) *outcome[rpc.Result] {
	return n.send(to, nil, op, args...)
}

func (n *node) send(to *node, payload []byte, op rpc.Op, args ...any) *outcome[rpc.Result] {
	return begin(n, func(done func(rpc.Result, error)) {
		encoded := append(fields(int(op)), fields(args...)...)
		n.Engine.RPC.Call(rpc.Call{Type: wire.Store, To: to.Addr, Args: encoded, Payload: rpc.NewPayload(payload), Deadline: n.w.Now() + time.Minute}, done)
	})
}

// ask has the node serve a call of its own.
func (n *node) ask(op rpc.Op, args ...any) *outcome[rpc.Result] { return n.call(n, op, args...) }

// A view is what a node reports of the key. Its id is 0 if the node is in none.
type view struct {
	id        uint64
	joint     bool
	positions []int
}

func (n *node) view() (v view) {
	n.w.Helper()
	r := pack.NewReader(n.ask(opSurvey, ring.Range{From: idAt(0).Prev(), To: idAt(0)}, 0).ends(nil).Payload.Bytes)
	_, v.id, v.joint, _ = r.Range(), r.Uint(), r.Bool(), r.Uint()
	for _, addr := range rpc.ReadAddrs(r) {
		v.positions = append(v.positions, int(addr.ID.Sub(idAt(0)).Bytes()[0]))
	}
	return v
}

// installAt puts the nodes at some positions in a view of the key's range that no leader has made.
// Each of its groups is a set of its nodes, as a bit for each, and a quorum.
func (w *world) installAt(positions []int, nodes []wire.Addr, groups ...[2]int) {
	w.Helper()
	keys := w.at(10).leads()
	body := fields(keys, forgedView, false, 0, len(nodes))
	for _, addr := range nodes {
		body = append(body, fields(addr)...)
	}
	body = append(body, fields(len(groups))...)
	for _, g := range groups {
		body = append(body, fields(g[0], g[1])...)
	}
	for _, position := range positions {
		n := w.at(position)
		n.ask(opSurvey, keys, 1).ends(nil)
		n.send(n, body, opInstall, 1).ends(nil)
	}
}

// leaveViews takes the nodes at some positions out of their views of keys, and tells no leader.
func (w *world) leaveViews(keys ring.Range, positions ...int) {
	for _, position := range positions {
		n := w.at(position)
		n.Do(func() { n.Engine.Store.LeaveViews(keys) })
	}
}

// forgedView is the id of such a view.
const forgedView = 100

func (w *world) addrs(positions ...int) (addrs []wire.Addr) {
	for _, position := range positions {
		addrs = append(addrs, w.at(position).Addr)
	}
	return addrs
}

// leads returns the range that the node says it leads.
func (n *node) leads() ring.Range {
	n.w.Helper()
	return pack.NewReader(n.ask(opLocate, n.Addr.ID, false).ends(nil).Args).Range()
}

// note returns whether the node claims to have had a whole copy of keys, and its time of the last purge.
func (n *node) note(keys ring.Range) (witness bool, purged uint64) {
	n.w.Helper()
	report := pack.NewReader(n.ask(opSurvey, keys, 0).ends(nil).Args)
	report.Bool()
	r := pack.NewReader(report.Bin())
	held, _, purged := arcs.Read(r), r.Bool(), r.Uint()
	return held.Covers(arcs.Of(keys)), purged
}

func noteOf(held arcs.Set, purged int) []byte {
	var w pack.Writer
	held.Write(&w, len(held))
	return append(w.Bytes(), fields(true, purged)...)
}

// compareAsEmpty has the node answer that it has no records, with a note.
func (n *node) compareAsEmpty(note []byte) {
	var w pack.Writer
	w.Array(3)
	result := append(w.Bytes(), fields(0, 0, 0, string(note))...)
	n.standIns[opCompare] = func(r *rpc.Request) { r.Reply(result, rpc.Payload{}) }
}

func (n *node) handle(r *rpc.Request) {
	op := rpc.Op(pack.NewReader(r.Args).Uint())
	n.served[op]++
	if standIn := n.standIns[op]; standIn != nil {
		standIn(r)
	} else {
		n.Engine.Store.Handle(r)
	}
}

func (n *node) refuse(op rpc.Op, status rpc.Status) {
	n.standIns[op] = func(r *rpc.Request) { r.Refuse(status) }
}

func (n *node) answer(op rpc.Op, result ...any) {
	n.standIns[op] = func(r *rpc.Request) { r.Reply(fields(result...), rpc.Payload{}) }
}

// abstain has the node say that it stores keys and leads no range, while its disk is well.
func (n *node) abstain() {
	n.refuse(opLocate, rpc.Abstains)
	n.answer(opCanHold, true, false, true)
}

func (n *node) serve(op rpc.Op) { delete(n.standIns, op) }

// A delay keeps the calls of one op waiting at a node.
type delay struct {
	node    *node
	op      rpc.Op
	waiting []*rpc.Request
}

func (n *node) delay(op rpc.Op) *delay {
	d := &delay{node: n, op: op}
	n.standIns[op] = func(r *rpc.Request) { d.waiting = append(d.waiting, r) }
	return d
}

// await lets time pass until a call has come.
func (d *delay) await() {
	d.node.w.Helper()
	d.node.w.until("a call of "+store.OpNames[d.op]+" comes", func() bool { return len(d.waiting) > 0 })
}

func (d *delay) release() {
	d.node.serve(d.op)
	for _, r := range d.waiting {
		d.node.Do(func() { d.node.Engine.Store.Handle(r) })
	}
}

// The disk.

// stateKey is where the store keeps what it knows of itself.
const stateKey = "smstate"

// placeOf returns how the disk's keys for a record end.
func placeOf(key []byte) string {
	id := ring.Hash(key).Bytes()
	return string(id[:]) + string(key)
}

type disk struct{ *node }

func (d disk) Stage(value []byte, then func()) {
	d.staged += len(value)
	then()
}

func (disk) Aside(work func(), done func(bool)) { table.AtOnce{}.Aside(work, done) }

func (d disk) Do(work func(table.KV) error, done func(error)) {
	d.OnDisk(func(kv table.KV) error {
		if d.diskErr != nil {
			return d.diskErr
		}
		writes := d.stateWrites
		err := work(diskView{kv, d.node})
		if d.stateFails && d.stateWrites > writes {
			return errDisk
		}
		return err
	}, done)
}

func (d disk) Peek(work func(table.KV) error, done func(error)) {
	d.peeks++
	d.Do(work, done)
}

func (d disk) Abandon(err error) { d.AbandonDisk(err) }

// rot stands in place of a damaged value.
const rot = "rot"

type diskView struct {
	table.KV
	node *node
}

func (v diskView) Get(key []byte) ([]byte, error) {
	if string(key) == v.node.unreadable {
		return nil, errDisk
	}
	if string(key) == stateKey && v.node.stateBusy {
		return nil, table.ErrBusy
	}
	return v.KV.Get(key)
}

func (v diskView) Reader(key []byte) table.ValueReader {
	if value, _ := v.KV.Get(key); string(value) == rot {
		return nil
	}
	return v.KV.Reader(key)
}

func (v diskView) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	if table.IsLarge(from) {
		v.node.largeScans++
	}
	return v.KV.Scan(from, to, visit)
}

func (v diskView) Set(key, value []byte) {
	if string(key) == stateKey {
		v.node.stateWrites++
	}
	v.KV.Set(key, value)
}

// plant puts a record on the disk, and tells no other node.
func (n *node) plant(r table.Record) {
	n.w.Helper()
	_, err := n.Engine.Store.Table.Put(n.Disk, r)
	equal(n.w, "planting a record", err, nil)
}

// failDisk breaks the disk, and waits until the node knows it.
func (n *node) failDisk() {
	n.w.Helper()
	n.DiskFault = sim.FailedDisk
	n.w.until("the disk has failed", func() bool { return n.stats().Condition.Down() })
}

// damage spoils every value on the disk.
func (n *node) damage() {
	var keys [][]byte
	for _, prefix := range []string{"sv", table.LargePrefix + "s"} {
		_ = n.Disk.Scan([]byte(prefix), []byte(prefix+"\xff\xff"), func(key, _ []byte) bool { keys = append(keys, key); return true })
	}
	for _, key := range keys {
		n.Disk.Set(key, []byte(rot))
	}
}

// has requires the node's own copy of a key to have a value.
func (n *node) has(key, value string) {
	n.w.Helper()
	r, _ := table.New(store.TableName, 0).Get(n.Disk, []byte(key)) // memory cannot fail
	equal(n.w, fmt.Sprintf("the copy of %q on %s", key, n.Addr), text(r), value)
}
