// Package storeworld is what the tests of the store's packages share: a simulated ring whose nodes are
// named by their positions, and whose calls, disks and events a test can reach. Whatever goes
// wrong ends the test, so a test reads as a script.
//
//   - world.go makes rings, changes them, and lets time pass.
//   - node.go uses a node as an application would, and outcome.go waits for the result.
//   - keys.go finds keys at given positions, and writes and reads many at once.
//   - calls.go makes single calls, and refuses, answers or delays those that a node gets.
//   - views.go tells who holds a key.
//   - disk.go plants, reads and damages a node's own records.
package storeworld

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// Key is what most tests store. Positions are counted from its id.
	Key = "k"
	// positionCount is how many positions there are, at equal steps round the ring. A position is the top byte of an id.
	positionCount = 256
	// Moment is long enough for a few calls, and too short for a retry of a repair.
	Moment = 500 * time.Millisecond
	// patience is how long a test waits for what should come soon.
	patience = 20 * time.Second
)

// A World is a simulated network, and the test that it belongs to.
type World struct {
	testing.TB
	*sim.Network
	// Nodes has all that were made, running or not.
	Nodes []*Node
}

// A Setting changes the config of every node.
type Setting func(*config.Config)

// Copies sets store.copies.
func Copies(count int) Setting { return func(c *config.Config) { c.Store.Copies = count } }

// Successors sets routing.successors.
func Successors(count int) Setting { return func(c *config.Config) { c.Routing.Successors = count } }

// WaitForCopies sets store.wait_for_copies.
func WaitForCopies(d time.Duration) Setting {
	return func(c *config.Config) { c.Store.WaitForCopies = d }
}

// Tombstone sets store.tombstone.
func Tombstone(d time.Duration) Setting { return func(c *config.Config) { c.Store.Tombstone = d } }

// Quota sets store.quota.
func Quota(bytes int64) Setting { return func(c *config.Config) { c.Store.Quota = bytes } }

// New returns a world with no nodes, in which a round trip takes 10 ms.
func New(t testing.TB, settings ...Setting) *World {
	return NewOn(t, sim.NewNetwork(1, simnet.Fixed(5*time.Millisecond)), settings...)
}

// NewOn is New on another network.
func NewOn(t testing.TB, network *sim.Network, settings ...Setting) *World {
	w := &World{TB: t, Network: network}
	for _, set := range settings {
		set(&w.Config)
	}
	return w
}

// NewRing returns a ring at rest with a store, of nodes at 10, 20, 30 and so on.
// So the one at 10 leads the Key, and holds it with those at 20 and 30.
func NewRing(t testing.TB, size int, settings ...Setting) *World {
	t.Helper()
	w := New(t, settings...)
	w.StartRing(size)
	w.InitStore(10)
	return w
}

// StartRing starts nodes at 10, 20, 30 and so on, and waits until their tables are exact. It makes no store.
func (w *World) StartRing(size int) {
	w.Helper()
	w.At(10).Start()
	for i := 2; i <= size; i++ {
		w.At(10 * i).Start(w.At(10))
	}
	w.Becomes(time.Minute, w.CheckTables)
}

// InitStore has the node at a position create the store, and waits until all are at rest.
func (w *World) InitStore(position int) {
	w.Helper()
	w.Must(w.CreateStore(w.At(position).Host))
	w.Rest()
}

// keyID is the id of position 0.
var keyID = ring.Hash([]byte(Key))

// IDAt returns the id of a position, which is so many 256ths of the ring past the Key's.
func IDAt(position int) ring.ID {
	return keyID.Add(ring.FromBytes([ring.Size]byte{byte(position)}))
}

// PositionOf is the inverse of IDAt.
func PositionOf(id ring.ID) int { return int(id.Sub(keyID).Bytes()[0]) }

// Positions returns the positions of some nodes, in rising order.
func Positions(nodes []wire.Addr) (positions []int) {
	for _, node := range nodes {
		positions = append(positions, PositionOf(node.ID))
	}
	slices.Sort(positions)
	return positions
}

// Between returns the ids after one position, up to and with another.
func Between(from, to int) ring.Range { return ring.Range{From: IDAt(from), To: IDAt(to)} }

// At returns the node at a position, which is new and stopped if there was none.
func (w *World) At(position int) *Node {
	for _, n := range w.Nodes {
		if n.Addr.ID == IDAt(position) {
			return n
		}
	}
	return w.Add(w.NewHostWithID(IDAt(position)))
}

// Addrs returns the addresses of the nodes at some positions.
func (w *World) Addrs(positions ...int) (addrs []wire.Addr) {
	for _, position := range positions {
		addrs = append(addrs, w.At(position).Addr)
	}
	return addrs
}

// Join starts the node at a position, and waits until its neighbours have it.
func (w *World) Join(position int) *Node {
	w.Helper()
	seed := w.Nodes[slices.IndexFunc(w.Nodes, func(n *Node) bool { return n.Member() })]
	w.At(position).Start(seed)
	w.Becomes(time.Minute, w.CheckRing)
	return w.At(position)
}

// NewClient starts a node that stays out of the ring, and waits until it has a home.
func (w *World) NewClient(seed *Node) *Node {
	w.Helper()
	client := w.Add(w.NewHost())
	client.Config.Role = config.RoleClient
	client.Start(seed)
	w.Until("the client has a home", client.Served)
	return client
}

// Crash stops nodes, and waits until the ring has closed.
func (w *World) Crash(positions ...int) {
	w.Helper()
	for _, position := range positions {
		w.At(position).Crash()
	}
	w.Becomes(time.Minute, w.CheckRing)
}

// CutOff parts the nodes at some positions from all the others, until the world's Cut is cleared.
func (w *World) CutOff(positions ...int) {
	inside := func(h *simnet.Host) bool { return slices.Contains(positions, PositionOf(h.Addr.ID)) }
	w.Cut = func(from, to *simnet.Host) bool { return inside(from) != inside(to) }
}

// Rest waits for the ring to be exact, and gives the work that follows a change a few seconds.
func (w *World) Rest() {
	w.Helper()
	w.Becomes(time.Minute, w.CheckTables)
	w.Run(4 * time.Second)
}

// AwaitCatchingUp waits until every member has all its copies, and no repair is due.
func (w *World) AwaitCatchingUp() {
	w.Helper()
	w.Becomes(time.Minute, w.CheckCaughtUp)
}

// Becomes requires a check to pass within a limit.
func (w *World) Becomes(limit time.Duration, check func() error) {
	w.Helper()
	if _, ok := w.RunUntil(limit, func() bool { return check() == nil }); !ok {
		w.Fatalf("after %v: %v", limit, check())
	}
}

// Until requires something to happen soon.
func (w *World) Until(what string, done func() bool) {
	w.Helper()
	if _, ok := w.RunUntil(patience, done); !ok {
		w.Fatalf("waited in vain until %s", what)
	}
}

// Must requires that there is no error.
func (w *World) Must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// Equal requires got to be want. It prints only the start of a long value.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: %.200s, want %.200s", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

// AtMost requires a value to be within a limit.
func AtMost[T cmp.Ordered](t testing.TB, what string, got, limit T) {
	t.Helper()
	if got > limit {
		t.Fatalf("%s: %v, want at most %v", what, got, limit)
	}
}
