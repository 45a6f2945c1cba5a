package founding_test

import (
	"errors"
	"maps"
	"slices"
	"testing"
	"time"

	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// This file writes the disks that releases 0.1 and 0.2 have left.

type release string

const (
	release01 release = "0.1"
	release02 release = "0.2"
)

var releases = []release{release01, release02}

const oldCopies = 3

// An oldRing is the stopped nodes of an earlier release. A node that has not been started stands for one that still runs it.
type oldRing struct {
	*sw.World
	release   release
	positions []int
	// want has the last write of each key.
	want map[string]string
}

// newOldRing returns nodes at 10, 20, 30 and so on, as they are after all were killed at once.
// Those releases could go on with a single copy, so each holder alone has the last write of some key.
func newOldRing(t *testing.T, of release, size int, settings ...sw.Setting) *oldRing {
	o := &oldRing{World: sw.New(t, settings...), release: of, want: map[string]string{}}
	for i := 1; i <= size; i++ {
		o.positions = append(o.positions, 10*i)
	}
	for _, owner := range o.positions {
		holders := holdersIn(o.positions, owner)
		keys := sw.KeysIn(sw.Between(owner-5, owner), 2*len(holders))
		for i, holder := range holders {
			for _, key := range keys {
				o.At(holder).Plant(sw.RecordOf(key, 1, "old"))
			}
			o.write(holder, keys[2*i], "new")
			o.write(holder, keys[2*i+1], sw.Absent)
		}
		o.saveAsIn(owner, o.positions)
	}
	return o
}

func (o *oldRing) write(position int, key, value string) {
	o.At(position).Plant(sw.RecordOf(key, 2, value))
	o.want[key] = value
}

func holdersIn(members []int, owner int) []int {
	at := slices.Index(members, owner)
	return slices.Concat(members[at:], members[:at])[:min(oldCopies, len(members))]
}

// saveAsIn writes a node's state as it was while the ring had some members. If it is none of them, it has handed all over.
func (o *oldRing) saveAsIn(position int, members []int) {
	var held arcs.Set
	var views pack.Writer
	for i, owner := range members {
		holders := holdersIn(members, owner)
		if slices.Contains(holders, position) {
			keys := sw.Between(members[(i+len(members)-1)%len(members)], owner)
			held = held.Union(arcs.Of(keys))
			o.writeView(&views, keys, holders)
		}
	}
	const founded, inTouch, purged, aloneSince = true, 1_800_000_000_000_000, 0, 0
	state := sw.Fields(held, founded, inTouch, purged, aloneSince)
	if o.release == release02 {
		state = append(state, views.Bytes()...)
	}
	n := o.At(position)
	n.Table().SetState(n.Disk, "state", state)
	n.FormerPeers = o.Addrs(except(members, position)...)
}

func (o *oldRing) writeView(w *pack.Writer, keys ring.Range, holders []int) {
	const id, joint, nodesOf01, groups = 77, false, 0, 1
	w.Raw(sw.Fields(keys, id, joint, nodesOf01))
	rpc.WriteAddrs(w, o.Addrs(holders...))
	w.Raw(sw.Fields(groups, 1<<len(holders)-1, len(holders)/2+1))
}

func except(positions []int, left ...int) []int {
	return slices.DeleteFunc(slices.Clone(positions), func(position int) bool { return slices.Contains(left, position) })
}

// handOver gives a node's records to their holders among some members.
func (o *oldRing) handOver(position int, members []int) {
	for key := range o.want {
		record := o.At(position).Copy(key)
		if !record.Exists() {
			continue
		}
		first := slices.IndexFunc(members, func(member int) bool { return member > sw.PositionOf(ring.Hash([]byte(key))) })
		for _, holder := range holdersIn(members, members[max(first, 0)]) {
			o.At(holder).Plant(record)
		}
	}
}

// stopInTurn has each node but the last leave. Unless it keeps its arcs, it has also forgotten its views.
func (o *oldRing) stopInTurn(order []int, keepsArcs bool) {
	members := o.positions
	for _, leaver := range order[:len(order)-1] {
		stayers := except(members, leaver)
		for _, member := range members {
			o.handOver(member, stayers)
			if member != leaver || !keepsArcs {
				o.saveAsIn(member, stayers)
			}
		}
		members = stayers
	}
}

// move takes a node's disk and peer file to another address.
func (o *oldRing) move(from, to int) {
	o.At(to).Disk = o.At(from).Snapshot()
	o.At(to).FormerPeers = o.At(from).FormerPeers
}

// upgrade starts nodes, in the ring of those that have been started before.
func (o *oldRing) upgrade(positions ...int) {
	for _, position := range positions {
		n := o.At(position)
		if seed := slices.IndexFunc(o.Nodes, func(n *sw.Node) bool { return n.Handler != nil }); seed >= 0 {
			n.Start(o.Nodes[seed])
		} else {
			n.Start()
		}
	}
}

// givesNoAnswer requires a node to refuse reads and writes, because of the migration. It returns whom that waits for.
func (o *oldRing) givesNoAnswer(position int) []int {
	o.Helper()
	key := sw.KeysIn(sw.Between(position-5, position), 1)[0]
	put := o.At(position).TryPut(key, "too early", 0)
	_, err := o.At(position).Get(key).Wait()
	put.Ends(rpc.NoQuorum)
	waiting, ok := errors.AsType[*store.WaitingError](err)
	if !ok || !waiting.Migrating {
		o.Fatalf("a read ended with %v, want it to wait for the migration", err)
		return nil
	}
	return sw.Positions(waiting.Nodes)
}

// hasMigrated requires one store, in which each key has its last write, on just its holders.
func (o *oldRing) hasMigrated() {
	o.Helper()
	o.Rest()
	reader := o.Nodes[slices.IndexFunc(o.Nodes, func(n *sw.Node) bool { return n.Member() })]
	o.Becomes(2*time.Minute, o.CheckCaughtUp)
	sw.Equal(o, "the store is a migrated one", reader.StoreID().Exists() && reader.StoreID().Migrated(), true)
	allHaveStore(o.World, reader.StoreID())
	o.Becomes(2*time.Minute, o.CheckCopies)
	o.readsAll(reader)
}

func (o *oldRing) readsAll(reader *sw.Node) {
	o.Helper()
	for _, key := range slices.Sorted(maps.Keys(o.want)) {
		reader.Reads(key, o.want[key])
	}
}
