// Package cube keeps write-once records that stay true while up to f members of
// each cluster lie. It is PeerCube's hypercube of clusters, laid on the ring,
// as a state machine.
//
// Nothing is signed, so no node's word for another counts: whoever needs to know
// something asks the members itself, and believes an answer when enough of them
// give it. With a core of c ≥ 3f + 1 members:
//
//	a cluster's members, or a value   f + 1        one of them is honest
//	an absence                        2f + 1       a write misses at most f, and f lie
//	a claim, before any commit        (c + f)/2 + 1  two such sets share an honest member
//	a write                           c - f        all that can be waited for
package cube

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The cube's calls, after those of package antientropy. All begin with the settings.
const (
	OpMembers antientropy.Op = antientropy.FirstUserOp + iota // label -> core
	OpVote                                                    // key -> vote; payload: the value, if short
	OpValue                                                   // key -> payload: the value
	OpClaim                                                   // key, hash -> vote
	OpCommit                                                  // key; payload: the value
)

// The cube's namespaces on the disk.
const recordsName, claimsName = 'c', 'l'

// ErrTooSmall says that a cluster has fewer than s_min members.
var ErrTooSmall = errors.New("a cluster is below s_min")

// Counters are totals since the start.
type Counters struct {
	// Dissents is the answers that differed from the one accepted.
	Dissents uint64
}

// Cube is one node's part of the hypercube.
type Cube struct {
	antientropy.Replica
	Counters Counters

	chord  *chord.Node
	claims *table.Table
	config.Cube
	f     int
	label Label

	views      map[Label]*view // our own cluster, and those one bit away
	refreshing *machine.Task
	syncing    syncing
}

// New returns a cube on r's disk. It fills in the rest of r.
func New(r antientropy.Replica, node *chord.Node) *Cube {
	settings, quota := r.Config.Cube, r.Config.Store.Quota
	c := &Cube{
		Replica: r, chord: node, claims: table.New(claimsName, quota),
		Cube: settings, f: settings.Faults(), label: LabelOf(r.Env.Self.ID, settings.Dimension),
	}
	var prefix pack.Writer
	for _, setting := range [...]int{c.Dimension, c.SMin, c.SMax} {
		prefix.Uint(uint64(setting))
	}
	c.Table, c.Type, c.Prefix = table.New(recordsName, quota), wire.Cube, prefix.Bytes()
	c.Note = func(ring.Range) []byte { return nil }

	c.views = map[Label]*view{}
	for _, label := range c.known() {
		c.views[label] = &view{err: rpc.NoQuorum}
	}
	pause := r.Config.Timeouts.Update
	c.refreshing = r.Env.NewTask(pause, 4*r.Config.Timeouts.UpdateMax, c.refresh)
	c.syncing.task = r.Env.NewTask(pause, r.Config.Store.Repair, c.sync)
	r.RPC.Serve(wire.Cube, c.Handle)
	return c
}

// Handle serves a call.
func (c *Cube) Handle(r *rpc.Request) {
	rest, same := bytes.CutPrefix(r.Args, c.Prefix)
	args := antientropy.Reader(rest)
	switch op := antientropy.Op(args.Uint()); {
	case !same:
		r.Refuse(rpc.Mismatch)
	case op == OpMembers:
		c.serveMembers(r, args)
	case op < antientropy.FirstUserOp:
		c.Serve(r, op, args)
	default:
		c.serveKey(r, op, args)
	}
}

func (c *Cube) tooSmall(label Label, size int) error {
	return fmt.Errorf("%w: cluster %s has %d members, and needs %d", ErrTooSmall, label.Text(c.Dimension), size, c.SMin)
}
