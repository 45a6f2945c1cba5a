package storeworld

import (
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Node is a host whose store's calls, disk and events a test can reach.
type Node struct {
	*simnet.Host
	*sim.Stack
	World *World
	// Events has the store's events from all the node's runs.
	Events []store.Event
	// Calls counts, by op, the store's calls that have reached the node, its own included.
	Calls map[rpc.Op]int
	// StandIns take calls in the store's place. They outlast a restart.
	StandIns map[rpc.Op]rpc.Handler
	// DiskErr, if set, fails all work on the disk.
	DiskErr error
	// Unreadable is a key of the disk whose reads fail with ErrDisk.
	Unreadable string
	// LedgerWrites counts the writes of the ledger. LedgerFails has them fail with ErrDisk, and write nothing.
	LedgerWrites int
	LedgerFails  bool
}

// Add makes a Node of a stopped host, and adds it to the world.
func (w *World) Add(host *simnet.Host) *Node {
	n := &Node{Host: host, Stack: sim.On(host), World: w, Calls: map[rpc.Op]int{}, StandIns: map[rpc.Op]rpc.Handler{}}
	sim.On(host).ObserveStore = func(e store.Event) { n.Events = append(n.Events, e) }
	sim.On(host).RunJob = n.runJob
	w.Nodes = append(w.Nodes, n)
	return n
}

// Start runs the node, with its store's calls going through the StandIns. With no seeds, it founds a ring.
func (n *Node) Start(seeds ...*Node) {
	var hosts []*simnet.Host
	for _, seed := range seeds {
		hosts = append(hosts, seed.Host)
	}
	n.Host.Start(hosts...)
	n.RPC.Serve(wire.Store, n.handle)
}

// Restart crashes the node and starts it again, too quickly for the ring to notice.
func (n *Node) Restart(seeds ...*Node) {
	n.Crash()
	n.Start(seeds...)
}

// RestartEmpty is Restart with a new disk.
func (n *Node) RestartEmpty(seeds ...*Node) {
	n.Crash()
	n.Disk = new(table.Memory)
	n.Start(seeds...)
}

// TryLeave begins to leave the ring. The outcome ends when the node may stop. Unlike Leave, it does not stop the node.
func (n *Node) TryLeave() *Outcome[struct{}] { return BeginErr(n, n.Handler.Leave) }

// Reported reports whether the node has had an event of some kind.
func (n *Node) Reported(kind store.EventKind) bool {
	return slices.ContainsFunc(n.Events, func(e store.Event) bool { return e.Kind == kind })
}

// Now returns the time by the node's clock.
func (n *Node) Now() table.Time { return table.TimeOf(n.Handler.Env.Clock()) }

// TryPut begins a write, whose result is the number of copies.
func (n *Node) TryPut(key, value string, lifetime time.Duration) *Outcome[int] {
	return Begin(n, func(done func(int, error)) {
		n.Store.Put([]byte(key), rpc.NewPayload([]byte(value)), lifetime, done)
	})
}

// Put requires a write to succeed.
func (n *Node) Put(key, value string) (copies int) {
	n.World.Helper()
	return n.TryPut(key, value, 0).Ends(nil)
}

// TryRemove begins a delete.
func (n *Node) TryRemove(key string) *Outcome[int] {
	return Begin(n, func(done func(int, error)) { n.Store.Delete([]byte(key), done) })
}

// Remove requires a delete to succeed.
func (n *Node) Remove(key string) {
	n.World.Helper()
	n.TryRemove(key).Ends(nil)
}

// Get begins a read.
func (n *Node) Get(key string) *Outcome[table.Record] {
	return Begin(n, func(done func(table.Record, error)) { n.Store.Get([]byte(key), done) })
}

// Reads requires a read to give a value, which may be Absent.
func (n *Node) Reads(key, value string) {
	n.World.Helper()
	Equal(n.World, fmt.Sprintf("a read of %.20q", key), Text(n.Get(key).Ends(nil)), value)
}

// CaughtUp reports whether the running node says that it has all its copies.
func (n *Node) CaughtUp() bool { return n.Store.State().CaughtUp }

// Stats returns the state of the node's store, once its disk has answered.
func (n *Node) Stats() store.Stats {
	n.World.Helper()
	return Begin(n, func(done func(store.Stats, error)) {
		n.Store.Stats(func(stats store.Stats) { done(stats, nil) })
	}).Ends(nil)
}

// Losses begins a search for the ranges that lack a majority. With accept, they go on from what is left.
func (n *Node) Losses(accept bool) *Outcome[[]store.Holding] {
	return Begin(n, func(done func([]store.Holding, error)) { n.Store.Losses(accept, done) })
}
