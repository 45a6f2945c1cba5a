// Package cast carries the application's messages over the ring: to the owner
// of an id, to the owners of several, or to every member. It is a state machine.
//
// A message is a signed head and a payload. A broadcast's head goes down a tree of calls, with
// the payload if that is small. A large one spreads beside the tree, in a swarm. Each node keeps
// the broadcasts of the last minute, for its clients and for neighbours that the tree has missed.
package cast

import (
	"crypto/ed25519"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Delivery is a message that has arrived whole, for the first time.
type Delivery struct {
	Kind wire.Type
	From wire.Addr
	// Signer has signed all the rest.
	Signer config.PublicKey
	Topic  string
	// ID is what a single or a multicast was sent to; one of them, if this node owns several.
	ID ring.ID
	// Parts make up the payload. The node may still be passing them on.
	Parts [][]byte
}

// Data returns a copy of the payload.
func (d Delivery) Data() []byte { return slices.Concat(d.Parts...) }

// Options is what a caster needs of the application.
type Options struct {
	// Deliver reports whether a subscriber has taken the message.
	Deliver    func(Delivery) (heard bool)
	SigningKey ed25519.PrivateKey
	// Publishes, if set, takes the place of the config's publishers.
	Publishes func(signer config.PublicKey) bool
}

// Counters are totals since the start.
type Counters struct {
	// Broadcasts is those that this node began, and Takeovers the relays that it replaced.
	Broadcasts, Takeovers uint64
	// Repairs is the broadcasts that it learnt of from a neighbour, and not from the tree.
	Repairs uint64
}

// Caster sends and receives the messages of one node.
type Caster struct {
	Counters Counters
	Log      Log
	Swarms   *swarm.Group

	env     *machine.Env
	chord   *chord.Node
	rpc     *rpc.Endpoint
	cfg     *config.Config
	options Options
	seen    seen
	// copies holds the broadcasts that are arriving, and those in the log.
	copies map[uint64]*Copy
	// heldBytes is the size of the copies that arcs hold.
	heldBytes int64
	repair    repairer
}

// New returns a caster that serves all three kinds of message.
func New(h rpc.Host, o Options) *Caster {
	c := &Caster{env: h.Env, chord: h.Chord, rpc: h.RPC, cfg: h.Config, options: o, copies: map[uint64]*Copy{}}
	c.seen.init(h.Env)
	c.Log.init(h.Env, h.Config.MaxInFlight, c.forget)
	c.Swarms = swarm.New(h, c.introduce)
	c.repair.init(c)
	h.RPC.Serve(wire.Broadcast, c.asMember(c.relay))
	h.RPC.Serve(wire.Multicast, c.asMember(c.receive))
	h.RPC.Serve(wire.Single, c.asMember(c.receive))
	h.RPC.Serve(wire.Repair, c.asMember(c.repair.serve))
	return c
}

// SetSigningKey signs later messages with key. Those that are under way keep theirs.
func (c *Caster) SetSigningKey(key ed25519.PrivateKey) { c.options.SigningKey = key }

func (c *Caster) asMember(serve rpc.Handler) rpc.Handler {
	return func(r *rpc.Request) {
		if c.chord.State() == chord.Member {
			serve(r)
		} else {
			r.Refuse(rpc.NotMember)
		}
	}
}

func (c *Caster) publishes(signer config.PublicKey) bool {
	if c.options.Publishes != nil {
		return c.options.Publishes(signer)
	}
	return len(c.cfg.Publishers) == 0 || slices.Contains(c.cfg.Publishers, signer)
}

// newHead begins the head of one of this node's messages.
func (c *Caster) newHead(kind wire.Type, topic string, size int, root swarm.Hash) head {
	return head{kind: kind, topic: topic, nonce: c.env.Rand.Uint64(), size: size, root: root, origin: c.env.Self, sent: c.env.Clock()}
}

func (c *Caster) timeLimit(size int) time.Duration {
	return c.cfg.Timeouts.Send + rpc.TransferTime(size)
}

// broadcastArgs gives a relay the arc up to limit. It gets less time than we have, so that its answer can reach us.
func (c *Caster) broadcastArgs(h *head, relay wire.Addr, limit ring.ID, deadline time.Duration) []byte {
	left := max(deadline-c.env.Now-2*c.chord.RTO(relay), 0)
	var w pack.Writer
	h.writeTo(&w)
	w.ID(limit)
	w.Uint(uint64(left.Milliseconds()))
	return w.Bytes()
}

// deliverOnce reports whether the message was new.
func (c *Caster) deliverOnce(h *head, parts ...[]byte) bool {
	if c.seen.has(h.key) {
		return false
	}
	heard := false
	// A node that has restarted may be given its own broadcast by repair.
	own := h.kind == wire.Broadcast && h.origin == c.env.Self
	if !own {
		heard = c.options.Deliver(Delivery{Kind: h.kind, From: h.origin, Signer: h.signer, Topic: h.topic, ID: h.target, Parts: parts})
	}
	c.remember(h, heard)
	return true
}
