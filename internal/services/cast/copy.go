package cast

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Copy is a broadcast that this member has, or is fetching.
type Copy struct {
	head *head
	// began is when it set out, as far as this node knows, and loggedAt when it was whole here.
	began, loggedAt time.Duration
	payload         rpc.Payload  // empty until it is asked for, if it came in stripes
	swarm           *swarm.Swarm // nil unless it is striped
	// arriving is set until the swarm has ended, and waiting is told how.
	arriving bool
	waiting  []func(whole bool)
}

// Size returns the length of the payload.
func (b *Copy) Size() int { return b.head.size }

// WriteHead writes what [Caster.ReadCopy] reads.
func (b *Copy) WriteHead(w *pack.Writer) { b.head.writeTo(w) }

// Payload returns the payload in one piece.
func (b *Copy) Payload() rpc.Payload {
	if b.payload.Size() != b.head.size {
		b.payload.Bytes = b.swarm.Assemble()
	}
	b.payload.Hash() // once for all who ask
	return b.payload
}

// expires returns when the copy is too old to offer to other members.
func (b *Copy) expires() time.Duration { return b.began + Retention + rpc.TransferTime(b.head.size) }

func (b *Copy) content() swarm.Content {
	var w pack.Writer
	b.head.writeTo(&w)
	return swarm.Content{Key: b.head.key, Size: b.head.size, Root: b.head.root, Head: w.Bytes(), Sent: b.head.sent, Began: b.began, Expires: b.expires()}
}

// await calls then once a striped payload is here or has been given up, perhaps at once.
func (b *Copy) await(then func(whole bool)) {
	if b.arriving {
		b.waiting = append(b.waiting, then)
	} else {
		then(b.swarm.Whole())
	}
}

// take delivers and keeps a broadcast that has come whole. With deal, this node is its first source.
func (c *Caster) take(h *head, body Body, age time.Duration, deal bool) {
	if b := c.copies[h.key]; b != nil && b.arriving {
		b.payload = body.payload
		b.swarm.Fill(body.pieces)
	} else if c.deliverOnce(h, body.payload.Bytes) {
		c.keep(h, body, age, deal)
	}
}

func (c *Caster) keep(h *head, body Body, age time.Duration, deal bool) *Copy {
	b := &Copy{head: h, began: c.env.Now - age, payload: body.payload}
	if h.striped() {
		b.swarm = c.Swarms.Seed(b.content(), body.pieces, deal)
	}
	c.copies[b.head.key] = b
	c.log(b)
	return b
}

func (c *Caster) log(b *Copy) {
	c.Log.add(b)
	c.repair.wake()
}

// download fetches a striped broadcast, unless the node has it or has had it. The copy is
// nil in the last case, and with a refusal.
func (c *Caster) download(h *head, age time.Duration) (*Copy, rpc.Status) {
	if c.copies[h.key] != nil || c.seen.has(h.key) {
		return c.copies[h.key], rpc.OK
	}
	b := &Copy{head: h, began: c.env.Now - age, arriving: true}
	b.swarm = c.Swarms.Join(b.content(), func(whole bool) { c.downloaded(b, whole) })
	if b.swarm == nil {
		return nil, rpc.Busy
	}
	c.copies[h.key] = b
	return b, rpc.OK
}

func (c *Caster) downloaded(b *Copy, whole bool) {
	b.arriving = false
	if whole {
		c.deliverOnce(b.head, b.swarm.Stripes()...)
		c.log(b)
	} else {
		delete(c.copies, b.head.key)
	}
	for _, then := range b.waiting {
		then(whole)
	}
	b.waiting = nil
}

// forget is told of each copy that leaves the log.
func (c *Caster) forget(b *Copy) {
	delete(c.copies, b.head.key)
	if b.swarm != nil {
		b.swarm.Release()
	}
}

// introduce takes the head of a broadcast from a peer in its swarm.
func (c *Caster) introduce(args *pack.Reader, age time.Duration) rpc.Status {
	h := readHead(args)
	switch {
	case args.Err() != nil || !h.striped():
		return c.refuse(rpc.Malformed)
	case c.chord.State() != chord.Member:
		return rpc.NotMember
	}
	refusal := c.admit(h, wire.Broadcast)
	if refusal == rpc.OK {
		_, refusal = c.download(h, c.believedAge(h, age))
	}
	return refusal
}

// ReadCopy reads the head of a broadcast that a client has from its home, and returns
// what delivers it, at most once. That fails for a copy that the client must refuse.
func (c *Caster) ReadCopy(r *pack.Reader) (deliver func(rpc.Payload) error) {
	h := readHead(r)
	return func(p rpc.Payload) error {
		if refusal := c.admit(h, wire.Broadcast); refusal != rpc.OK {
			return refusal
		}
		if body := bodyOf(p); !body.matches(h) {
			return c.refuse(rpc.BadSignature)
		}
		c.deliverOnce(h, p.Bytes)
		return nil
	}
}
