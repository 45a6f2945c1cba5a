// Package repair moves records between the nodes of a view, and removes those that are no longer needed.
//
// It has one procedure, Sync. One node, the hub, gathers the records of a majority of the holders,
// and has the others pull from it. In a stable view that is repair. In a joint one, which names both the present
// holders and the next, it is the copy that the next view needs.
//
// Package antientropy does the moving, and this one decides who may give and take.
//
//   - sync.go is the hub's side. Start there.
//   - pull.go is the side of a node that takes records, and prune.go that of a newcomer which drops its leftovers.
//   - purge.go removes old tombstones, once every holder has them.
//   - local.go is what a node does to its own table alone.
package repair

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxTransfers bounds the syncs, pulls and prunes that a node runs for others at once.
const maxTransfers = 64

// Repair is one node's part in moving records.
type Repair struct {
	// Damaged is told of the id of each key whose copy here has turned out to be corrupt, so that it wakes the leader.
	Damaged func(ring.ID)

	host      *shared.Host
	ledger    *ledger.Ledger
	agreement *agreement.Agreement
	// transfers counts the requests that runTransferOrRefuse has admitted, and that have not been answered.
	transfers int
	// fullSyncs has, for each arc, a sync that has reached every holder with this node as the hub.
	// afterFullSync works out from it which tombstones may be purged.
	fullSyncs arcs.Map[fullSync]
	// sweeping frees expired values.
	sweeping *machine.Task
}

// New returns a node's Repair. Call Start once the ledger has been loaded.
func New(host *shared.Host, l *ledger.Ledger, a *agreement.Agreement) *Repair {
	p := &Repair{Damaged: func(ring.ID) {}, host: host, ledger: l, agreement: a}
	p.sweeping = host.Env.NewTask(host.Config.Timeouts.Update, Period(host.Config), p.sweep)
	return p
}

// Period returns the time between two repairs of a range in which nothing changes. That is store.repair,
// unless store.tombstone is short: a purge needs two repairs, so several must fit in a tombstone's life.
func Period(cfg *config.Config) time.Duration {
	const repairsPerTombstone = 8
	return min(cfg.Store.Repair, cfg.Store.Tombstone/repairsPerTombstone)
}

// runTransferOrRefuse runs the work of a request that moves records, once the caller has proved its address.
// It refuses the request instead if the node has maxTransfers under way.
func (p *Repair) runTransferOrRefuse(r *rpc.Request, work func()) {
	r.OnceVerified(func() {
		if p.transfers == maxTransfers {
			r.Refuse(rpc.Busy)
			return
		}
		p.transfers++
		r.Ended = func() { p.transfers-- }
		work()
	})
}

// seatArgs begins a request to one node of a view.
func (p *Repair) seatArgs(op rpc.Op, keys ring.Range, seat view.Seat) *pack.Writer {
	args := p.host.Calls.Args(op)
	args.Range(keys)
	seat.Write(args)
	return args
}

// callForTransfer makes a call that has no result, and that lasts while records are moved.
func (p *Repair) callForTransfer(node wire.Addr, args *pack.Writer, done func(error)) {
	p.host.Calls.CallWithin(shared.TransferLimit, node, args, rpc.Payload{}, func(_ rpc.Result, err error) { done(err) })
}

// statusOf returns how to tell another node why a transfer has failed.
func statusOf(err error) rpc.Status {
	if errors.Is(err, table.ErrFull) {
		return rpc.Full
	}
	return rpc.StatusOf(err, rpc.Busy)
}

// answer ends a request that has no result.
func answer(r *rpc.Request, err error) {
	if err != nil {
		r.Refuse(statusOf(err))
	} else {
		r.Reply(nil, rpc.Payload{})
	}
}
