package cast

import (
	"crypto/ed25519"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// MaxTargets bounds the ids of one multicast.
const MaxTargets = 1024

// An Outcome is what became of a message to one id.
type Outcome struct {
	// Owner is the node that delivered it or, with an error, the last one tried.
	Owner wire.Addr
	// Heard is set if a subscriber there has taken it.
	Heard bool
	Err   error
}

// A multicast is a message on its way to the owners of some ids.
type multicast struct {
	*Caster
	head head
	// key stays the same for each try, since a message with another signer would be delivered again.
	key      ed25519.PrivateKey
	payload  rpc.Payload
	ids      []ring.ID
	outcomes []Outcome
	open     int
	done     func([]Outcome)
}

// Multicast sends a message to the owner of each id, once per node, as a
// wire.Multicast or a wire.Single. It calls done with an outcome for each id.
func (c *Caster) Multicast(kind wire.Type, topic string, ids []ring.ID, payload rpc.Payload, done func([]Outcome)) {
	m := &multicast{
		Caster: c, head: c.newHead(kind, topic, payload.Size(), payload.Hash()), key: c.options.SigningKey, payload: payload,
		ids: ids, outcomes: make([]Outcome, len(ids)), open: len(ids), done: done,
	}
	all := make([]int, len(ids))
	for i := range all {
		all[i] = i
	}
	m.attempt(all, rpc.Retry{Deadline: c.env.Now + c.timeLimit(payload.Size())})
}

// attempt looks up some of the ids, by index, and then sends to their owners.
func (m *multicast) attempt(targets []int, retry rpc.Retry) {
	left := len(targets)
	for _, i := range targets {
		m.chord.Lookup(m.ids[i], func(a chord.Answer) {
			m.outcomes[i] = Outcome{Owner: a.Found, Err: a.Err}
			left--
			if left == 0 {
				m.sendToOwners(slices.Clone(targets), retry)
			}
		})
	}
}

func (m *multicast) sendToOwners(targets []int, retry rpc.Retry) {
	slices.SortStableFunc(targets, func(a, b int) int { return m.outcomes[a].Owner.ID.Compare(m.outcomes[b].Owner.ID) })
	for len(targets) > 0 {
		first, size := m.outcomes[targets[0]], 1
		for size < len(targets) && m.outcomes[targets[size]].Owner == first.Owner {
			size++
		}
		group, retry := targets[:size], retry
		targets = targets[size:]
		ended := func(result rpc.Result, err error) {
			if err == nil || !m.rpc.Again(&retry, err, func() { m.attempt(group, retry) }) {
				m.settle(group, pack.NewReader(result.Args).Bool(), err)
			}
		}
		if first.Err != nil {
			ended(rpc.Result{}, first.Err)
			continue
		}
		m.send(first.Owner, m.ids[group[0]], retry.Deadline, ended)
	}
}

// send signs the target too, so that the owner cannot pass the message off as one for another.
func (m *multicast) send(owner wire.Addr, target ring.ID, deadline time.Duration, ended func(rpc.Result, error)) {
	m.head.target = target
	var args pack.Writer
	m.head.sign(m.key).writeTo(&args)
	m.rpc.Call(rpc.Call{Type: m.head.kind, To: owner, Args: args.Bytes(), Payload: m.payload, Deadline: deadline}, ended)
}

func (m *multicast) settle(targets []int, heard bool, err error) {
	for _, i := range targets {
		m.outcomes[i].Heard, m.outcomes[i].Err = heard, err
	}
	m.open -= len(targets)
	if m.open == 0 {
		m.done(m.outcomes)
	}
}

// receive serves a single or a multicast.
func (c *Caster) receive(r *rpc.Request) {
	args := pack.NewReader(r.Args)
	h := readHead(args)
	if args.Err() != nil {
		r.Refuse(c.refuse(rpc.Malformed))
		return
	}
	switch refusal := c.admit(h, r.Type); {
	case refusal != rpc.OK:
		r.Refuse(refusal)
	case h.size != r.Size() || h.root != r.Hash():
		r.Refuse(c.refuse(rpc.BadSignature))
	case c.seen.has(h.key):
		c.confirm(r, h)
	case !c.chord.Owns(h.target):
		r.Refuse(rpc.NotOwner)
	default:
		r.Whole(func(p rpc.Payload) {
			if c.stale(h) {
				r.Refuse(c.refuse(rpc.Stale))
				return
			}
			c.deliverOnce(h, p.Bytes)
			c.confirm(r, h)
		})
	}
}

// confirm says whether a subscriber has taken the message.
func (c *Caster) confirm(r *rpc.Request, h *head) {
	var w pack.Writer
	w.Bool(c.seen.heard(h.key))
	r.Reply(w.Bytes(), rpc.Payload{})
}
