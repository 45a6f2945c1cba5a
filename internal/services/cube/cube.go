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
	"slices"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The cube's calls, after those of package antientropy. All begin with the settings.
const (
	OpMembers rpc.Op = antientropy.FirstCopyOp + iota // label -> core
	OpVote                                            // key -> vote; payload: the value, if short
	OpValue                                           // key -> payload: the value
	OpClaim                                           // key, hash -> vote
	OpCommit                                          // key; payload: the value
)

// OpNames names the ops, by number.
var OpNames = append(slices.Clip(antientropy.OpNames[:OpMembers]), "members", "vote", "value", "claim", "commit")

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
	Counters Counters

	env  *machine.Env
	cfg  *config.Config
	rpc  *rpc.Endpoint
	disk table.Disk
	// Table has the records.
	Table   *table.Table
	calls   *rpc.Stub
	replica *antientropy.Replica
	chord   *chord.Node
	claims  *table.Table
	config.Cube
	f     int
	label Label

	views      map[Label]*view // our own cluster, and those one bit away
	refreshing *machine.Task
	syncing    syncing
}

// Prefix returns what begins the args of every call: the settings, which must be the same at both ends.
func Prefix(settings config.Cube) []byte {
	var w pack.Writer
	for _, setting := range [...]int{settings.Dimension, settings.SMin, settings.SMax} {
		w.Uint(uint64(setting))
	}
	return w.Bytes()
}

// New returns a cube on the host's disk, or nil if the cube is turned off.
func New(h rpc.Host) *Cube {
	settings, quota := h.Config.Cube, h.Config.Store.Quota
	if settings.Dimension == 0 {
		return nil
	}
	c := &Cube{
		env: h.Env, cfg: h.Config, rpc: h.RPC, disk: h.Disk, chord: h.Chord,
		Table: table.New(recordsName, quota), claims: table.New(claimsName, quota),
		calls: &rpc.Stub{Endpoint: h.RPC, Type: wire.Cube, Prefix: Prefix(settings)},
		Cube:  settings, f: settings.Faults(),
	}
	c.replica = antientropy.New(h, c.calls, c.Table)
	c.takeLabel()
	c.refreshing = c.env.NewTask(c.cfg.Timeouts.Update, 4*c.cfg.Timeouts.UpdateMax, c.refresh)
	c.syncing.task = c.env.NewTask(c.cfg.Timeouts.Update, c.cfg.Store.Repair, c.sync)
	h.RPC.Serve(wire.Cube, c.Handle)
	h.Chord.Subscribe(c.ringChanged)
	return c
}

// Handle serves a call.
func (c *Cube) Handle(r *rpc.Request) {
	rest, same := bytes.CutPrefix(r.Args, c.calls.Prefix)
	args := pack.NewReader(rest)
	switch op := rpc.Op(args.Uint()); {
	case !same:
		r.Refuse(rpc.Mismatch)
	case op == OpMembers:
		c.serveMembers(r, args)
	case op < OpMembers:
		c.replica.Serve(r, op, args)
	default:
		c.serveKey(r, op, args)
	}
}

func (c *Cube) tooSmall(label Label, size int) error {
	return fmt.Errorf("%w: cluster %s has %d members, and needs %d", ErrTooSmall, label.Text(c.Dimension), size, c.SMin)
}
