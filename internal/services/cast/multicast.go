package cast

import (
	"crypto/ed25519"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// MaxTargets bounds the ids of one multicast.
const MaxTargets = 1024

// An Outcome is what became of a message to one id.
type Outcome struct {
	// Owner is the node that delivered it. With an error it is the one that the last lookup found, if that found any.
	Owner wire.Addr
	// Heard is set if a subscriber there has taken it.
	Heard bool
	Err   error
}

// The multicaster sends and receives the messages that go to the owners of ids. A single is a multicast to one id.
type multicaster struct {
	env   *machine.Env
	chord *chord.Node
	rpc   *rpc.Endpoint
	gate  *gate
}

// A multicast is one message on its way to the owners of some ids. Its methods name a target by its index in ids.
type multicast struct {
	sender *multicaster
	// head is unsigned. It is signed for each owner, with one of that owner's ids as the target.
	head head
	// signingKey stays the same for each try, since a message with another signer would be delivered again.
	signingKey ed25519.PrivateKey
	payload    rpc.Payload
	ids        []ring.ID
	// outcomes has one for each id, and open counts those that are not final yet.
	outcomes []Outcome
	open     int
	done     func([]Outcome)
}

// send sends a message, signed with key, to the owners of ids. It calls
// done when every id has an outcome, and so never if there are no ids.
func (c *multicaster) send(h head, key ed25519.PrivateKey, ids []ring.ID, payload rpc.Payload, done func([]Outcome)) {
	m := &multicast{
		sender:     c,
		head:       h,
		signingKey: key,
		payload:    payload,
		ids:        ids,
		outcomes:   make([]Outcome, len(ids)),
		open:       len(ids),
		done:       done,
	}
	all := make([]int, len(ids))
	for i := range all {
		all[i] = i
	}
	m.attempt(all, rpc.Retry{Deadline: c.env.Now + c.gate.timeLimit(h.size)})
}

// attempt looks up the owners of some targets. When all the lookups have ended, it sends to those owners.
func (m *multicast) attempt(targets []int, retry rpc.Retry) {
	lookups := len(targets)
	for _, i := range targets {
		m.sender.chord.Lookup(m.ids[i], func(a chord.Answer) {
			m.outcomes[i] = Outcome{Owner: a.Found, Err: a.Err}
			lookups--
			if lookups == 0 {
				m.sendToOwners(targets, retry)
			}
		})
	}
}

// sendToOwners groups targets by the owner that their lookups found, and sends to each owner once.
func (m *multicast) sendToOwners(targets []int, retry rpc.Retry) {
	ownerOf := func(target int) wire.Addr { return m.outcomes[target].Owner }
	rest := slices.Clone(targets)
	slices.SortStableFunc(rest, func(a, b int) int { return ownerOf(a).ID.Compare(ownerOf(b).ID) })
	for len(rest) > 0 {
		size := 1
		for size < len(rest) && ownerOf(rest[size]) == ownerOf(rest[0]) {
			size++
		}
		m.sendToOwner(rest[:size], retry)
		rest = rest[size:]
	}
}

// sendToOwner sends the message for a group of targets that have one owner, or whose
// lookups have all failed. After a temporary failure, it makes another attempt for that group.
func (m *multicast) sendToOwner(group []int, retry rpc.Retry) {
	ended := func(result rpc.Result, err error) {
		if err != nil && m.sender.rpc.Again(&retry, err, func() { m.attempt(group, retry) }) {
			return
		}
		heard := pack.NewReader(result.Args).Bool() // false if there is no result
		m.settle(group, heard, err)
	}
	lookup := m.outcomes[group[0]]
	if lookup.Err != nil {
		ended(rpc.Result{}, lookup.Err)
		return
	}

	// The target is signed too, so that the owner cannot pass the message off as one for another node.
	m.head.target = m.ids[group[0]]
	var args pack.Writer
	m.head.sign(m.signingKey).writeTo(&args)
	m.sender.rpc.Call(rpc.Call{
		Type:     m.head.kind,
		To:       lookup.Owner,
		Args:     args.Bytes(),
		Payload:  m.payload,
		Deadline: retry.Deadline,
	}, ended)
}

// settle makes the outcomes of some targets final, and calls done if they were the last.
func (m *multicast) settle(targets []int, heard bool, err error) {
	for _, i := range targets {
		m.outcomes[i].Heard = heard
		m.outcomes[i].Err = err
	}
	m.open -= len(targets)
	if m.open == 0 {
		m.done(m.outcomes)
	}
}

// serve receives a single or a multicast, and delivers it if this node owns its target.
func (c *multicaster) serve(r *rpc.Request) {
	args := pack.NewReader(r.Args)
	h := readHead(args)
	if args.Err() != nil {
		c.gate.reject(r, rpc.Malformed)
		return
	}
	if refusal := c.gate.admit(h, r.Type); refusal != rpc.OK {
		r.Refuse(refusal)
		return
	}
	switch {
	case h.size != r.Size() || h.root != r.Hash():
		c.gate.reject(r, rpc.BadSignature)
	case c.gate.seen.has(h.key): // a repeat is confirmed even if the target has moved to another node since
		c.confirm(r, h)
	case !c.chord.Owns(h.target):
		r.Refuse(rpc.NotOwner)
	default:
		r.Whole(func(p rpc.Payload) { c.payloadArrived(r, h, p) })
	}
}

// payloadArrived delivers and confirms a message, unless it has gone stale while its payload was fetched.
func (c *multicaster) payloadArrived(r *rpc.Request, h *head, p rpc.Payload) {
	if c.gate.stale(h) {
		c.gate.reject(r, rpc.Stale)
		return
	}
	c.gate.deliverOnce(h, p.Bytes)
	c.confirm(r, h)
}

// confirm tells the sender that the message was delivered, and whether a subscriber has taken it.
func (c *multicaster) confirm(r *rpc.Request, h *head) {
	var result pack.Writer
	result.Bool(c.gate.seen.heard(h.key))
	r.Reply(result.Bytes(), rpc.Payload{})
}
