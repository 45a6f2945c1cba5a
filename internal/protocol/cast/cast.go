// Package cast carries the application's messages over the ring: to the owner
// of an id, to the owners of several, or to every member. It is a state machine.
package cast

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Delivery is a message that has arrived whole, for the first time.
type Delivery struct {
	Kind wire.Type
	From wire.Addr
	// ID is what a single or a multicast was sent to; one of them, if this node owns several.
	ID   ring.ID
	Data []byte
}

// A Copy is a broadcast as a member passes it to its clients.
type Copy struct {
	Message uint64
	Origin  wire.Addr
	Payload rpc.Payload
}

// Counters are totals since the start.
type Counters struct {
	// Broadcasts is those that this node began, and Takeovers the relays that it replaced.
	Broadcasts, Takeovers uint64
	Delivered, Duplicates uint64
}

// Caster sends and receives the messages of one node.
type Caster struct {
	Counters Counters
	// Heard is told of each broadcast that this member has begun or delivered.
	Heard func(Copy)

	env     *machine.Env
	chord   *chord.Node
	rpc     *rpc.Endpoint
	cfg     *config.Config
	deliver func(Delivery)
	seen    seen
}

// New returns a caster that passes what arrives to deliver.
func New(h rpc.Host, deliver func(Delivery)) *Caster {
	c := &Caster{env: h.Env, chord: h.Chord, rpc: h.RPC, cfg: h.Config, deliver: deliver, Heard: func(Copy) {}}
	c.seen.init(h.Env)
	h.RPC.Serve(wire.Broadcast, c.serve)
	h.RPC.Serve(wire.Multicast, c.serve)
	h.RPC.Serve(wire.Single, c.serve)
	return c
}

// header is the args of all three types of request.
type header struct {
	// message is the same in every copy of one message.
	message uint64
	// id is the target of a single or a multicast. For a broadcast it is the
	// limit: the receiver answers for the nodes between itself and that id.
	id ring.ID
	// deadline is in this node's time; the wire has the milliseconds left.
	deadline time.Duration
}

func (c *Caster) newHeader(size int) header {
	return header{message: c.env.Rand.Uint64(), deadline: c.env.Now + c.timeLimit(size)}
}

func (c *Caster) timeLimit(size int) time.Duration {
	return c.cfg.Timeouts.Send + rpc.TransferTime(size)
}

// encode leaves the receiver less time than we have, so its report can reach us.
func (c *Caster) encode(h header, to wire.Addr) []byte {
	var w pack.Writer
	w.Uint(h.message)
	w.ID(h.id)
	w.Uint(uint64(max(h.deadline-c.env.Now-2*c.chord.RTO(to), 0).Milliseconds()))
	return w.Bytes()
}

func (c *Caster) serve(r *rpc.Request) {
	args := pack.NewReader(r.Args)
	h := header{message: args.Uint(), id: args.ID()}
	left := min(args.Uint(), uint64(c.timeLimit(r.Size()).Milliseconds()))
	h.deadline = c.env.Now + time.Duration(left)*time.Millisecond
	switch {
	case args.Err() != nil:
		r.Refuse(rpc.Malformed)
	case c.chord.State() != chord.Member:
		r.Refuse(rpc.NotMember)
	case c.seen.full():
		r.Refuse(rpc.Busy)
	case r.Type == wire.Broadcast:
		c.relay(r, h)
	default:
		c.receive(r, h)
	}
}

// deliverOnce remembers a message for as long as its sender may repeat it.
func (c *Caster) deliverOnce(r *rpc.Request, h header, p rpc.Payload) {
	if c.seen.has(h.message) {
		c.Counters.Duplicates++
		return
	}
	c.seen.add(h.message, h.deadline+c.cfg.Timeouts.Duplicate)
	c.Counters.Delivered++
	d := Delivery{Kind: r.Type, From: r.Origin, Data: p.Bytes}
	if r.Type != wire.Broadcast {
		d.ID = h.id
	} else {
		c.Heard(Copy{Message: h.message, Origin: r.Origin, Payload: p})
	}
	c.deliver(d)
}

// DeliverCopy delivers, at most once, a broadcast that a client has from its home.
func (c *Caster) DeliverCopy(b Copy) {
	if c.seen.has(b.Message) {
		c.Counters.Duplicates++
	} else if !c.seen.full() {
		c.seen.add(b.Message, c.env.Now+c.timeLimit(b.Payload.Size())+CopyLife+c.cfg.Timeouts.Duplicate)
		c.Counters.Delivered++
		c.deliver(Delivery{Kind: wire.Broadcast, From: b.Origin, Data: b.Payload.Bytes})
	}
}

// CopyLife is how long a member keeps a broadcast for clients.
const CopyLife = 30 * time.Second
