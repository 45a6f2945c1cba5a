package antientropy_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The ops, as they are on the wire.
const (
	opCompare rpc.Op = iota + 1
	opList
	opFetch
	opDiff
)

var whole = ring.Range{}

// A node is a replica, and its disk, one of whose reads may fail.
type node struct {
	*simnet.Host
	*antientropy.Replica
	table.Memory
	table *table.Table
	calls *rpc.Stub
	// failAt is the number of the read that fails with table.ErrBusy.
	reads, failAt int
	// asides is the work that waits for the test to run it, while holdsAsides is set.
	asides      []aside
	holdsAsides bool
	// queued counts the work that waits for the disk, and mostQueued is its peak.
	queued, mostQueued int
	// run, if set, runs the disk's work in place of the node's own memory.
	run func(work func(table.KV) error) error
}

type aside struct {
	work func()
	done func(ended bool)
}

func (n *node) read() error {
	n.reads++
	if n.reads == n.failAt {
		return table.ErrBusy
	}
	return nil
}

func (n *node) Get(key []byte) ([]byte, error) {
	if err := n.read(); err != nil {
		return nil, err
	}
	return n.Memory.Get(key)
}

func (n *node) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	if err := n.read(); err != nil {
		return err
	}
	return n.Memory.Scan(from, to, visit)
}

type disk struct{ *node }

func (disk) Stage(_ []byte, then func()) { then() }

func (d disk) Aside(work func(), done func(bool)) {
	if d.holdsAsides {
		d.asides = append(d.asides, aside{work, done})
	} else {
		table.AtOnce{}.Aside(work, done)
	}
}

func (d disk) Do(work func(table.KV) error, done func(error)) {
	d.queued++
	d.mostQueued = max(d.mostQueued, d.queued)
	sim.On(d.node.Host).OnDisk(func(table.KV) error {
		if d.run != nil {
			return d.run(work)
		}
		return work(d.node)
	}, func(err error) {
		d.queued--
		done(err)
	})
}

// A pair is a node that pulls, and its peer.
type pair struct {
	*sim.Network
	t        testing.TB
	us, peer *node
	// script has the answers that the peer gives in place of its replica's.
	script map[rpc.Op]func(*rpc.Request)
	asked  map[rpc.Op]int
	// listedAll says that the peer was asked to list the whole ring.
	listedAll bool
	// endedAt is when the last awaited operation ended.
	endedAt time.Duration
}

func newPair(t testing.TB) *pair { return newPairWith(t, time.Millisecond, nil, nil) }

// newPairWith takes the delay one way, and what changes our settings and the peer's.
func newPairWith(t testing.TB, delay time.Duration, ours, theirs func(*config.Config)) *pair {
	p := &pair{Network: sim.NewNetwork(1, simnet.Fixed(delay)), t: t, script: map[rpc.Op]func(*rpc.Request){}, asked: map[rpc.Op]int{}}
	p.us = p.newNode(ours)
	p.peer = p.newNode(theirs)
	return p
}

func (p *pair) newNode(configure func(*config.Config)) *node {
	n := &node{Host: p.NewHost(), table: table.New('s', 1<<30)}
	if configure != nil {
		configure(&n.Config)
	}
	n.Start()
	e := n.Handler
	n.calls = &rpc.Stub{Endpoint: sim.On(n.Host).RPC, Type: wire.Cube}
	host := rpc.Host{Env: &e.Env, Config: &n.Config, Chord: e.Chord, RPC: sim.On(n.Host).RPC, Disk: disk{n}}
	n.Replica = antientropy.New(host, n.calls, n.table)
	sim.On(n.Host).RPC.Serve(wire.Cube, func(r *rpc.Request) {
		args := pack.NewReader(r.Args)
		op := rpc.Op(args.Uint())
		p.asked[op]++
		p.listedAll = p.listedAll || op == opList && pack.NewReader(args.Rest()).Range() == whole
		if answer := p.script[op]; answer != nil {
			answer(r)
		} else {
			n.Serve(r, op, args)
		}
	})
	return n
}

func (p *pair) now() table.Time { return table.TimeOf(p.us.Handler.Env.Clock()) }

func record(i int) table.Record {
	return table.Record{Key: fmt.Append(nil, "key ", i), Version: table.Version{Time: 1}, Value: []byte("value")}
}

func records(count int) (all []table.Record) {
	for i := range count {
		all = append(all, record(i))
	}
	return all
}

func (p *pair) give(n *node, records ...table.Record) {
	for _, r := range records {
		_, err := n.table.Put(&n.Memory, r)
		wantErr(p.t, "storing a record", err, nil)
	}
}

func (n *node) count() int {
	usage, _ := n.table.Usage(&n.Memory)
	return int(usage.Keys)
}

// await runs an operation on our node, and returns its error.
func (p *pair) await(begin func(done func(error))) error {
	err, ended := errors.New("the operation never ended"), false
	p.us.Do(func() { begin(func(e error) { err, ended, p.endedAt = e, true, p.Now() }) })
	p.RunUntil(10*time.Minute, func() bool { return ended })
	return err
}

func (p *pair) pull(keys ring.Range, adopt antientropy.Adopt) error {
	return p.await(func(done func(error)) { p.us.Pull(p.peer.Addr, keys, adopt, done) })
}

// adopt fetches the records, and gives them to our node.
func (p *pair) adopt(peer wire.Addr, heads []table.Record, done func(error)) {
	if len(heads) == 0 {
		done(nil)
		return
	}
	p.us.Fetch(peer, heads, func(records []table.Record, err error) {
		if err != nil {
			done(err)
			return
		}
		p.give(p.us, records...)
		p.adopt(peer, heads[len(records):], done)
	})
}

func (p *pair) fetchAll(heads []table.Record) error {
	return p.await(func(done func(error)) { p.adopt(p.peer.Addr, heads, done) })
}

func (p *pair) copyRange(keys ring.Range) (wasEqual bool, err error) {
	err = p.await(func(done func(error)) {
		p.us.CopyRange(p.peer.Addr, keys, func(equal bool, err error) {
			wasEqual = equal
			done(err)
		})
	})
	return wasEqual, err
}

func (p *pair) mustCopy() {
	p.t.Helper()
	_, err := p.copyRange(whole)
	wantErr(p.t, "the copy", err, nil)
}

func (p *pair) prune(keys ring.Range) error {
	return p.await(func(done func(error)) { p.us.Prune(p.peer.Addr, keys, func() bool { return true }, done) })
}

func (n *node) get(key []byte) table.Record {
	r, _ := n.table.Get(&n.Memory, key)
	return r
}

func ignore(_ wire.Addr, _ []table.Record, done func(error)) { done(nil) }

func says(args, payload []byte) func(*rpc.Request) {
	return func(r *rpc.Request) { r.Reply(args, rpc.NewPayload(payload)) }
}

func want[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func wantErr(t testing.TB, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got the error %v, want %v", what, got, want)
	}
}
