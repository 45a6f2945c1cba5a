package register

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// SmallValue is the size up to which a value does not count towards max_in_flight.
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
	// room bounds the memory of the large values that the node takes in. Its Server shares it.
	room  *machine.Semaphore
	codec codec

	// openPolls counts the polls that are under way. With many, a write does not wait for its last copies.
	openPolls int
	// lag has, for each node that is behind, the bytes of the requests that it has yet
	// to answer and that no poll waits for any more. See lag.go.
	lag map[ring.ID]int

	// clientBatches counts the scans and restores that the node is making for its clients.
	clientBatches int
	// restoresAtHome bounds the batches that the node, as a client, has open at its home.
	restoresAtHome machine.Semaphore

	// censuses bounds the censuses that polls take at once, in search of a view.
	censuses machine.Semaphore
	// emptyCensusAt is when the latest census began that found no storage node. A poll that
	// began before then, and has no view, fails without a census of its own.
	emptyCensusAt time.Duration
	// stuckSearchesUntil limits how often the polls that have long had no quorum look for a view. It is
	// the time up to which they have spent their allowance. See admitStuckSearch.
	stuckSearchesUntil time.Duration
}

// NewCaller returns a node's caller.
func NewCaller(host *shared.Host, a *agreement.Agreement, p *placement.Placement, room *machine.Semaphore) *Caller {
	return &Caller{
		host:           host,
		agreement:      a,
		placement:      p,
		room:           room,
		lag:            map[ring.ID]int{},
		restoresAtHome: machine.Semaphore{Limit: maxRestoresAtHome},
		censuses:       machine.Semaphore{Limit: maxCensuses},
	}
}

// A step is a part of a put or a get that is safe to repeat. So a client can hand it to one node, and then to another.
type step struct {
	// op is OpLatest to find the key's version, OpPut to write record under the version that it has, or OpGet to read.
	// A scan or a restore uses a step only for its deadline.
	op rpc.Op
	// record has the key, and for OpPut the rest of the head. The value is apart, in value.
	record table.Record
	value  rpc.Payload
	// watching has OpGet first wait until the key may have another state than record.
	watching bool
	// retry has the step's deadline.
	retry rpc.Retry
}

// An outcome is the result of a step.
type outcome struct {
	// record and value are what OpGet has read. For the other ops, record has only the highest version that a holder had.
	record table.Record
	value  rpc.Payload
	// copies is how many holders answered OpLatest or OpPut.
	copies int
}

// newStep returns a step that has timeouts.lookup, and the time to send its value to each holder.
func (c *Caller) newStep(op rpc.Op, record table.Record, value rpc.Payload) *step {
	cfg := c.host.Config
	limit := cfg.Timeouts.Lookup + time.Duration(cfg.Store.Copies)*rpc.TransferTime(value.Size())
	return &step{op: op, record: record, value: value, retry: rpc.Retry{Deadline: c.host.Env.Now + limit}}
}

// makeWatch turns a read into a watch, and gives it the further time that it may spend waiting.
func (s *step) makeWatch() {
	s.watching = true
	s.retry.Deadline += watchHold
}

// run does a step. A client has its home, the member that serves it, poll for it. That spares the client's uplink.
func (c *Caller) run(s *step, done func(outcome, error)) {
	if c.host.Chord.State() == chord.Client {
		c.delegateToHome(s, done)
		return
	}
	c.coordinate(s, done)
}

// coordinate does a step on this node, by polling the key's holders.
func (c *Caller) coordinate(s *step, done func(outcome, error)) {
	switch {
	case c.host.Chord.State() == chord.Joining:
		c.host.Env.Defer(func() { done(outcome{}, chord.ErrNotMember) })
	case s.watching:
		c.await(s.record, func() { c.read(s, done) })
	case s.op == shared.OpGet:
		c.read(s, done)
	case s.op == shared.OpPut:
		c.pollForVersion(askToCopy{}, s, done)
	default: // OpLatest
		c.pollForVersion(askVersion{}, s, done)
	}
}
