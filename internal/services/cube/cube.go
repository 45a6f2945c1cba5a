package cube

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The cube's calls, after those of package antientropy. All begin with the settings. format.go has their fields.
const (
	OpMembers rpc.Op = antientropy.FirstCopyOp + iota // label -> core
	OpVote                                            // key -> vote; payload: the value, if short
	OpValue                                           // key -> payload: the value
	OpClaim                                           // key, hash -> vote
	OpCommit                                          // key; payload: the value
)

// OpNames names the ops, by number.
var OpNames = append(slices.Clip(antientropy.OpNames[:OpMembers]), "members", "vote", "value", "claim", "commit")

// The names of the cube's tables on the disk.
const (
	recordsName = 'c'
	claimsName  = 'l'
)

// refreshPeriods is how many periods of timeouts.update_max pass between two
// refreshes of the clusters, while nothing hints at a change.
const refreshPeriods = 4

// ErrTooSmall says that a cluster has fewer than s_min members.
var ErrTooSmall = errors.New("a cluster is below s_min")

// Counters are totals since the start.
type Counters struct {
	// Dissents counts the answers, in this node's reads and writes, that differed from the one accepted.
	Dissents uint64
}

// Cube is one node's part of the hypercube.
type Cube struct {
	config.Cube
	Counters Counters
	// Table has the committed records.
	Table *table.Table

	env   *machine.Env
	cfg   *config.Config
	chord *chord.Node
	rpc   *rpc.Endpoint
	calls *rpc.Stub
	disk  table.Disk
	// claims has, for each key that this node has claimed or committed, the hash of the value.
	claims *table.Table
	// replica compares Table with other members'.
	replica *antientropy.Replica

	// f is how many members of a core may lie.
	f int
	// label is that of the node's own cluster.
	label Label
	// rosters has the members of the node's own cluster, and of those one bit away. refreshTask keeps them up to date.
	rosters     map[Label]*roster
	refreshTask *machine.Task
	syncer      syncer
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
// The cube then serves calls and follows the ring by itself.
func New(h rpc.Host) *Cube {
	settings := h.Config.Cube
	if settings.Dimension == 0 {
		return nil
	}
	c := &Cube{
		Cube:   settings,
		Table:  table.New(recordsName, h.Config.Store.Quota),
		env:    h.Env,
		cfg:    h.Config,
		chord:  h.Chord,
		rpc:    h.RPC,
		calls:  &rpc.Stub{Endpoint: h.RPC, Type: wire.Cube, Prefix: Prefix(settings)},
		disk:   h.Disk,
		claims: table.New(claimsName, h.Config.Store.Quota),
		f:      settings.Faults(),
	}
	c.replica = antientropy.New(h, c.calls, c.Table)
	c.takeLabel()
	timeouts := &c.cfg.Timeouts
	c.refreshTask = c.env.NewTask(timeouts.Update, refreshPeriods*timeouts.UpdateMax, c.refresh)
	c.syncer.task = c.env.NewTask(timeouts.Update, c.cfg.Store.Repair, c.sync)
	c.syncer.waiters = map[string][]adoptDone{}
	h.RPC.Serve(wire.Cube, c.Handle)
	h.Chord.Subscribe(c.ringChanged)
	return c
}

// Handle serves a call from another node, unless that has other settings.
func (c *Cube) Handle(r *rpc.Request) {
	rest, sameSettings := bytes.CutPrefix(r.Args, c.calls.Prefix)
	if !sameSettings {
		r.Refuse(rpc.Mismatch)
		return
	}
	args := pack.NewReader(rest)
	op := rpc.Op(args.Uint())
	switch {
	case op < antientropy.FirstCopyOp:
		c.replica.Serve(r, op, args)
	case op == OpMembers:
		c.serveMembers(r, args)
	default:
		c.serveKey(r, op, args)
	}
}

// keyArgs begins the args of a call about a key.
func (c *Cube) keyArgs(op rpc.Op, key []byte) *pack.Writer {
	args := c.calls.Args(op)
	args.Bin(key)
	return args
}

// tooSmall returns an ErrTooSmall that names the cluster and its size.
func (c *Cube) tooSmall(label Label, size int) error {
	return fmt.Errorf("%w: cluster %s has %d members, and needs %d", ErrTooSmall, label.Text(c.Dimension), size, c.SMin)
}
