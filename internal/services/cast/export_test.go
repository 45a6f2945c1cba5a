package cast

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// FillMemory has c remember as many messages as it may.
func (c *Caster) FillMemory() {
	c.gate.seen.receipts = make(map[uint64]receipt, maxSeen)
	for message := range uint64(maxSeen) {
		c.gate.seen.receipts[message] = receipt{}
	}
}

const (
	OpDigest    = opDigest
	OpFetch     = opFetch
	MaxDigest   = maxDigest
	MaxDigests  = maxDigests
	MaxFields   = maxFields
	MaxRefusals = maxRefusals
)

var DecodeReport = decodeReport

// ReadFetched reads the result of a fetch, and returns the head as it would be passed on.
func (c *Caster) ReadFetched(args []byte, size int) ([]byte, time.Duration, error) {
	h, age, err := c.repairer.admitFetched(args, size)
	if err != nil {
		return nil, 0, err
	}
	var w pack.Writer
	h.writeTo(&w)
	return w.Bytes(), age, nil
}

// Encode returns what DecodeReport reads.
func (r *Report) Encode() []byte { return r.encode() }

// Introduce takes a head as from a peer in its swarm.
func (c *Caster) Introduce(head []byte, age time.Duration) rpc.Status {
	return c.keeper.introduce(pack.NewReader(head), age)
}

// Relay serves a broadcast.
func (c *Caster) Relay(r *rpc.Request) { c.tree.serve(r) }

// Config returns the running node's.
func (c *Caster) Config() *config.Config { return c.gate.cfg }

// SetRule sets Options.Publishes.
func (c *Caster) SetRule(publishes func(config.PublicKey) bool) { c.gate.publishes = publishes }

// Kept counts the copies, neighbours and digests that c holds, and its timers of repair.
func (c *Caster) Kept() int {
	kept := len(c.keeper.copies) + len(c.Log.copies) + int(c.Log.bytes) + len(c.digester.neighbours) + len(c.digester.repaired) + c.repairer.openDigests
	if c.digester.turn.Armed() {
		kept++
	}
	return kept
}

// Remembered counts the messages that c would not deliver again.
func (c *Caster) Remembered() int { return len(c.gate.seen.receipts) }

// Neighbours returns those that get digests.
func (c *Caster) Neighbours() (addrs []wire.Addr) {
	for _, n := range c.digester.neighbours {
		addrs = append(addrs, n.addr)
	}
	return addrs
}

// FetchFirst asks a node for the first broadcast of c's own log.
func (c *Caster) FetchFirst(from wire.Addr, done func(error)) {
	c.repairer.fetch(from, c.Log.copies[0].head.key, done)
}

// SetMaxBytes bounds the log.
func (l *Log) SetMaxBytes(limit int64) { l.maxBytes = limit * repairDivisor }

// HeldBytes returns the size of the copies that arcs hold.
func (c *Caster) HeldBytes() int { return int(c.tree.heldBytes) }

// OriginOf returns the sender that a head names.
func OriginOf(head []byte) wire.Addr { return readHead(pack.NewReader(head)).origin }
