package cast

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Copy is a broadcast that this member has, or is fetching.
type Copy struct {
	head *head
	// began is when it set out, as far as this node knows. Its expiry, and the age that peers are told, count
	// from that. loggedAt is when it was whole here, from which its time in the log counts.
	began, loggedAt time.Duration
	// payload is empty, if it came in stripes, until Payload joins them.
	payload rpc.Payload
	// swarm is nil unless the broadcast is striped: so large that it spreads in parts, beside the tree.
	swarm *swarm.Swarm
	// arriving is set while the swarm is fetching the payload, and waiting is the callbacks of await meanwhile.
	arriving bool
	waiting  []func(whole bool)
}

// Size returns the length of the payload.
func (c *Copy) Size() int { return c.head.size }

// WriteHead writes what [Caster.ReadCopy] reads.
func (c *Copy) WriteHead(w *pack.Writer) { c.head.writeTo(w) }

// Payload returns the payload of a copy in the log, in one piece and hashed. Only the first call does that work.
func (c *Copy) Payload() rpc.Payload {
	if stillInStripes := c.payload.Size() != c.head.size; stillInStripes {
		c.payload.Bytes = c.swarm.Assemble()
	}
	c.payload.Hash() // this stores the hash in c.payload, so that no user of the result works it out again
	return c.payload
}

// expires returns when the copy is too old to offer to other members.
func (c *Copy) expires() time.Duration { return c.began + Retention + rpc.TransferTime(c.head.size) }

// content describes a striped copy to its swarm.
func (c *Copy) content() swarm.Content {
	var head pack.Writer
	c.head.writeTo(&head)
	return swarm.Content{
		Key:     c.head.key,
		Size:    c.head.size,
		Root:    c.head.root,
		Head:    head.Bytes(),
		Sent:    c.head.sent,
		Began:   c.began,
		Expires: c.expires(),
	}
}

// await calls then once a striped payload is here or has been given up, perhaps at once.
func (c *Copy) await(then func(whole bool)) {
	if c.arriving {
		c.waiting = append(c.waiting, then)
	} else {
		then(c.swarm.Whole())
	}
}

// A role says whether this node is the first member to have a payload. If so, it deals the stripes out to the swarm.
type role bool

const (
	dealsStripes   role = true
	dealsNoStripes role = false
)

// The keeper has a member's copies: it downloads the striped ones, and delivers and logs each once it is whole.
type keeper struct {
	env    *machine.Env
	chord  *chord.Node
	gate   *gate
	log    *Log
	swarms *swarm.Group
	// onLogged is called after each addition to the log.
	onLogged func()
	// copies holds the broadcasts that are arriving, and those in the log, by key.
	copies map[uint64]*Copy
}

func newKeeper(h rpc.Host, gate *gate, log *Log, onLogged func()) *keeper {
	k := &keeper{
		env:      h.Env,
		chord:    h.Chord,
		gate:     gate,
		log:      log,
		onLogged: onLogged,
		copies:   map[uint64]*Copy{},
	}
	k.swarms = swarm.New(h, k.introduce)
	return k
}

// find returns the copy of a broadcast, or nil if that is neither arriving nor in the log.
func (k *keeper) find(key uint64) *Copy { return k.copies[key] }

// take delivers and keeps a broadcast that has come in one piece, unless the
// node has had it. The caller must have admitted the head, and checked the body against it.
func (k *keeper) take(h *head, body Body, age time.Duration, source role) {
	if c := k.find(h.key); c != nil && c.arriving {
		// This completes the download, and downloadEnded delivers the broadcast once this event is over.
		c.payload = body.payload
		c.swarm.Fill(body.pieces)
		return
	}
	if k.gate.deliverOnce(h, body.payload.Bytes) {
		k.keep(h, body, age, source)
	}
}

// keep logs a new broadcast that is whole here, without delivering it. If that is striped, it also offers it to peers.
func (k *keeper) keep(h *head, body Body, age time.Duration, source role) *Copy {
	c := &Copy{head: h, began: k.env.Now - age, payload: body.payload}
	if h.striped() {
		c.swarm = k.swarms.Seed(c.content(), body.pieces, source == dealsStripes)
	}
	k.copies[h.key] = c
	k.addToLog(c)
	return c
}

func (k *keeper) addToLog(c *Copy) {
	k.log.add(c)
	k.onLogged()
}

// findOrDownload returns the copy of a striped broadcast, and queues its download if it is new. It returns
// nil and OK if the broadcast was delivered and has left the log, and nil and Busy if that queue is full.
func (k *keeper) findOrDownload(h *head, age time.Duration) (*Copy, rpc.Status) {
	if c := k.find(h.key); c != nil {
		return c, rpc.OK
	}
	if k.gate.seen.has(h.key) {
		return nil, rpc.OK
	}
	c := &Copy{head: h, began: k.env.Now - age, arriving: true}
	c.swarm = k.swarms.Join(c.content(), func(whole bool) { k.downloadEnded(c, whole) })
	if c.swarm == nil {
		return nil, rpc.Busy
	}
	k.copies[h.key] = c
	return c, rpc.OK
}

// downloadEnded delivers and logs a copy that has arrived, or forgets one
// that its swarm has given up. It then tells those that await the copy.
func (k *keeper) downloadEnded(c *Copy, whole bool) {
	c.arriving = false
	if whole {
		k.gate.deliverOnce(c.head, c.swarm.Stripes()...)
		k.addToLog(c)
	} else {
		delete(k.copies, c.head.key)
	}
	for _, then := range c.waiting {
		then(whole)
	}
	c.waiting = nil
}

// forget is told of each copy that leaves the log. Its swarm closes once no arc holds it and no peer needs it.
func (k *keeper) forget(c *Copy) {
	delete(k.copies, c.head.key)
	if c.swarm != nil {
		c.swarm.Release()
	}
}

// introduce takes the head of a striped broadcast from a peer in its
// swarm, which may be ahead of the tree. It begins the download, or returns its refusal.
// OK does not mean that there is a swarm here: the broadcast may have been delivered and have left the log.
func (k *keeper) introduce(args *pack.Reader, reportedAge time.Duration) rpc.Status {
	h := readHead(args)
	if args.Err() != nil || !h.striped() {
		return k.gate.countRefusal(rpc.Malformed)
	}
	if k.chord.State() != chord.Member {
		return rpc.NotMember
	}
	if refusal := k.gate.admit(h, wire.Broadcast); refusal != rpc.OK {
		return refusal
	}
	_, status := k.findOrDownload(h, k.gate.believedAge(h, reportedAge))
	return status
}
