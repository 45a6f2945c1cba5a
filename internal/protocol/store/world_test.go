package store_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

const (
	// key is what most tests store. A position is so many 256ths of the ring past it.
	key = "k"
	// absent stands for the value of a key that has none.
	absent = "(absent)"
	// moment is long enough for a few calls, and too short for a retry of a repair.
	moment = 500 * time.Millisecond
	// grace is how long a founder waits for an older ring to find it.
	grace = 6 * time.Second
)

var errDisk = errors.New("the disk is broken")

// A world is a simulated network whose nodes are named by their positions.
type world struct {
	testing.TB
	*sim.Network
	nodes []*node
	// nowhere is a host that never runs.
	nowhere *sim.Host
}

type setting func(*config.Config)

func newWorld(t *testing.T, settings ...setting) *world {
	w := &world{TB: t, Network: sim.NewNetwork(1, sim.Fixed(5*time.Millisecond))}
	for _, set := range settings {
		set(&w.Config)
	}
	w.nowhere = w.NewHost()
	return w
}

// newRing returns a ring at rest, of nodes at 10, 20, 30 and so on. So the one
// at 10 leads the key, and holds it with those at 20 and 30.
func newRing(t *testing.T, size int, settings ...setting) *world {
	t.Helper()
	w := newWorld(t, settings...)
	w.at(10).start()
	for i := 2; i <= size; i++ {
		w.at(10 * i).start(w.at(10))
	}
	w.Run(grace)
	w.rest()
	return w
}

const shortWait = 10 * time.Second

func waitBriefly(c *config.Config) { c.Store.WaitForCopies = shortWait }

func oneCopy(c *config.Config) { c.Store.Copies = 1 }

func successors(count int) setting { return func(c *config.Config) { c.Routing.Successors = count } }

// repair has the node at 10 survey and repair its range.
func (w *world) repair() {
	w.at(10).ask(opWake, 0)
	w.Run(moment)
}

// holders requires the key's view to be stable, and of just the nodes at some positions, within d.
func (w *world) holders(d time.Duration, positions ...int) {
	w.Helper()
	w.Run(d)
	for _, position := range positions {
		v := w.at(position).view()
		equal(w, fmt.Sprintf("the holders as %d has them", position), fmt.Sprint(v.positions, v.joint), fmt.Sprint(positions, false))
	}
}

func idAt(position int) ring.ID {
	return ring.Hash([]byte(key)).Add(ring.FromBytes([ring.Size]byte{byte(position)}))
}

func between(from, to int) ring.Range { return ring.Range{From: idAt(from), To: idAt(to)} }

// keyAt returns a key just before a position.
func keyAt(position int) string {
	for i := 0; ; i++ {
		if name := fmt.Sprint(i); between(position-1, position).Contains(ring.Hash([]byte(name))) {
			return name
		}
	}
}

// at returns the node at a position, which is new and stopped if there was none.
func (w *world) at(position int) *node {
	for _, n := range w.nodes {
		if n.Addr.ID == idAt(position) {
			return n
		}
	}
	return w.add(w.NewHostWithID(idAt(position)))
}

func (w *world) add(host *sim.Host) *node {
	n := &node{Host: host, w: w, served: map[rpc.Op]int{}, standIns: map[rpc.Op]rpc.Handler{}}
	w.nodes = append(w.nodes, n)
	return n
}

// join starts the node at a position, and waits until its neighbours have it.
func (w *world) join(position int) *node {
	w.Helper()
	seed := w.nodes[slices.IndexFunc(w.nodes, func(n *node) bool { return n.Member() })]
	w.at(position).start(seed)
	w.becomes(time.Minute, w.CheckRing)
	return w.at(position)
}

// crash stops nodes, and waits until the ring has closed.
func (w *world) crash(positions ...int) {
	w.Helper()
	for _, position := range positions {
		w.at(position).Crash()
	}
	w.becomes(time.Minute, w.CheckRing)
}

// rest waits for the ring to be exact, and for the work that follows a change.
func (w *world) rest() {
	w.Helper()
	w.becomes(time.Minute, w.CheckTables)
	w.Run(4 * time.Second)
}

func (w *world) awaitCatchingUp() {
	w.Helper()
	w.until("all have caught up", func() bool {
		return !slices.ContainsFunc(w.nodes, func(n *node) bool { return n.Member() && !n.Engine.Store.State().CaughtUp })
	})
}

func (w *world) becomes(limit time.Duration, check func() error) {
	w.Helper()
	if _, ok := w.RunUntil(limit, func() bool { return check() == nil }); !ok {
		w.Fatalf("after %v: %v", limit, check())
	}
}

func (w *world) until(what string, done func() bool) {
	w.Helper()
	if _, ok := w.RunUntil(20*time.Second, done); !ok {
		w.Fatalf("waited in vain until %s", what)
	}
}

// count returns how many calls of an op reach any node during do.
func (w *world) count(op rpc.Op, do func()) (calls int) {
	for _, n := range w.nodes {
		clear(n.served)
	}
	do()
	for _, n := range w.nodes {
		calls += n.served[op]
	}
	return calls
}

// countFor returns how many calls of an op reach any node while d passes.
func (w *world) countFor(d time.Duration, op rpc.Op) int { return w.count(op, func() { w.Run(d) }) }

// refuse has every node so far refuse an op.
func (w *world) refuse(op rpc.Op, status rpc.Status) {
	for _, n := range w.nodes {
		n.refuse(op, status)
	}
}

// serve has every node serve an op again.
func (w *world) serve(op rpc.Op) {
	for _, n := range w.nodes {
		n.serve(op)
	}
}

func equal[T comparable](w *world, what string, got, want T) {
	w.Helper()
	if got != want {
		w.Fatalf("%s: %.80v, want %.80v", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

// An outcome is how a call has ended, if it has.
type outcome[T any] struct {
	w      *world
	ended  bool
	result T
	err    error
}

// begin runs start on a node's handler.
func begin[T any](n *node, start func(done func(T, error))) *outcome[T] {
	o := &outcome[T]{w: n.w}
	n.Do(func() {
		start(func(result T, err error) {
			equal(n.w, "a call has ended twice", o.ended, false)
			o.ended, o.result, o.err = true, result, err
		})
	})
	return o
}

// ends waits for the call to end with an error, or with nil for none.
func (o *outcome[T]) ends(want error) T {
	o.w.Helper()
	o.w.until("the call ends", func() bool { return o.ended })
	if !errors.Is(o.err, want) {
		o.w.Fatalf("the call ended with %v, want %v", o.err, want)
	}
	return o.result
}

// promptly is ends, within a moment.
func (o *outcome[T]) promptly(want error) T {
	o.w.Helper()
	o.w.RunUntil(moment, func() bool { return o.ended })
	equal(o.w, "the call has ended within a moment", o.ended, true)
	return o.ends(want)
}

// lasts requires the call to be open still after d.
func (o *outcome[T]) lasts(d time.Duration) {
	o.w.Helper()
	o.w.Run(d)
	if o.ended {
		o.w.Fatalf("the call ended too soon, with %v", o.err)
	}
}

// record returns the key with a value, in a version that is older than any put's.
func record(version uint64, value string) table.Record { return recordOf(key, version, value) }

func recordOf(key string, version uint64, value string) table.Record {
	return table.Record{Key: []byte(key), Version: table.Version{Time: version}, Value: []byte(value), Deleted: value == absent}
}

func text(r table.Record) string {
	if !r.Exists() || r.Deleted {
		return absent
	}
	return string(r.Value)
}
