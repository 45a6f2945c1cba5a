package register

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// SmallValue is the size up to which a value needs no room.
const SmallValue = 64 << 10

// Room returns how much of max_in_flight a value takes while it is written or read.
// On its way through the API, the network and the garbage collector it is in memory many times.
func Room(size int64) int64 {
	const copiesInMemory = 8
	if size <= SmallValue {
		return 0
	}
	return copiesInMemory * size
}

// A Caller reads and writes keys, by polling their holders.
type Caller struct {
	host      *shared.Host
	agreement *agreement.Agreement
	placement *placement.Placement
	// room admits the large values that the node takes in. Its Server shares it.
	room  *machine.Semaphore
	codec codec

	// lag has the nodes with open requests that no poll waits for any more.
	lag   map[ring.ID]int
	polls int
	// batches counts the scans and restores that the node is making for clients.
	batches int
	// restoresAtHome admits the batches that the node, as a client, sends to its home.
	restoresAtHome machine.Semaphore
	// censuses admits those of the polls. noHolderAt is when the last began that found no storage node.
	censuses   machine.Semaphore
	noHolderAt time.Duration
	// searchedUntil is the time up to which stuck polls have used their share of searches.
	searchedUntil time.Duration
}

// NewCaller returns a node's caller.
func NewCaller(host *shared.Host, a *agreement.Agreement, p *placement.Placement, room *machine.Semaphore) *Caller {
	return &Caller{
		host: host, agreement: a, placement: p, room: room,
		lag: map[ring.ID]int{}, censuses: machine.Semaphore{Limit: maxCensuses},
		restoresAtHome: machine.Semaphore{Limit: maxRestoresAtHome},
	}
}

// A call is one step of the register: OpLatest finds the key's version, OpPut
// writes a record under the version that it has, and OpGet reads. Each may be repeated.
type call struct {
	op     rpc.Op
	record table.Record
	value  rpc.Payload
	// watching has OpGet wait for another state than record.
	watching bool
	retry    rpc.Retry
}

// An outcome has the record that was read, or just the highest version that was met.
type outcome struct {
	record table.Record
	value  rpc.Payload
	copies int
}

func (c *Caller) newCall(op rpc.Op, record table.Record, value rpc.Payload, watching bool) *call {
	cfg := c.host.Config
	limit := cfg.Timeouts.Lookup + time.Duration(cfg.Store.Copies)*rpc.TransferTime(value.Size())
	if watching {
		limit += watchHold
	}
	return &call{op: op, record: record, value: value, watching: watching, retry: rpc.Retry{Deadline: c.host.Env.Now + limit}}
}

// run does a call. A client has its home poll for it, which spares its uplink.
func (c *Caller) run(step *call, done func(outcome, error)) {
	if c.host.Chord.State() == chord.Client {
		c.delegate(step, c.host.Chord.Home(), done)
		return
	}
	c.coordinate(step, done)
}

// coordinate does a call by polling the key's holders.
func (c *Caller) coordinate(step *call, done func(outcome, error)) {
	switch {
	case c.host.Chord.State() == chord.Joining:
		c.host.Env.Defer(func() { done(outcome{}, chord.ErrNotMember) })
	case step.watching:
		c.await(step.record, func() { c.read(step, done) })
	case step.op == shared.OpGet:
		c.read(step, done)
	case step.op == shared.OpPut:
		c.pollForVersion(askToCopy{}, step, done)
	default:
		c.pollForVersion(askVersion{}, step, done)
	}
}
