package gateway

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// dialledAtOnce is how many members race for a client. The first to answer is the nearest.
	dialledAtOnce = 4
	// maxKnown bounds the members that a client keeps in mind.
	maxKnown = 64
)

// Client finds and keeps a home, while the node is a client.
type Client struct {
	// Lost counts the broadcasts that a home had dropped before this client came for them, and those that it could not take.
	Lost uint64
	// OnLoss, if set, is told of each addition to Lost, before any later broadcast is delivered.
	OnLoss func(count uint64)

	rpc.Host
	caster  *cast.Caster
	mayName func(sender, named wire.Addr) bool
	// epoch grows with each round of the search and each home, and tells late answers apart.
	epoch int
	known []wire.Addr
	// tried is the members that have had their turn in this pass of the search.
	tried  []wire.Addr
	passes int
	full   bool
	timer  machine.Timer
	// currentAt is when the client last knew that it had every broadcast.
	currentAt time.Duration
	served    bool
}

// NewClient returns a client that rests until the node becomes one.
func NewClient(h rpc.Host, caster *cast.Caster, mayName func(sender, named wire.Addr) bool) *Client {
	c := &Client{Host: h, caster: caster, mayName: mayName}
	c.timer.Do = c.search
	h.Chord.Gateway, h.RPC.Proxy = c, c.call
	h.Chord.Subscribe(func(e chord.Event) {
		if e.Kind == chord.StateChanged {
			c.epoch++
			c.tried, c.passes, c.served = nil, 0, false
			h.Env.Stop(&c.timer)
			if h.Chord.State() == chord.Client {
				h.Env.After(&c.timer, 0)
			}
		}
	})
	return c
}

func (c *Client) learn(members []wire.Addr) {
	for _, member := range members {
		if !slices.Contains(c.known, member) {
			c.known = append(c.known[max(len(c.known)-maxKnown+1, 0):], member)
		}
	}
}

// untried returns the members that have yet to be dialled in this pass: the seeds last, as they serve everybody.
func (c *Client) untried() []wire.Addr {
	heardOf, seeds := c.Reach.Contacts()
	c.learn(heardOf)
	members := slices.DeleteFunc(slices.Clone(c.known), func(a wire.Addr) bool { return slices.Contains(seeds, a) })
	c.Env.Rand.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	return slices.DeleteFunc(append(members, seeds...), func(a wire.Addr) bool { return slices.Contains(c.tried, a) })
}

// search dials a few members, and attaches to the first that answers. Each
// round that fails dials twice as many.
func (c *Client) search() {
	c.epoch++
	epoch, members, limits := c.epoch, c.untried(), &c.Config.Timeouts
	if len(members) == 0 {
		c.passes++
		c.Reach.FoundNoHome(c.passes, c.tried, c.full)
		c.tried, c.full = nil, false
		c.Env.After(&c.timer, c.Env.Jitter(min(limits.Update*time.Duration(c.passes)/4, limits.UpdateMax)))
		return
	}
	members = members[:min(len(members), max(dialledAtOnce, min(len(c.tried), 4*dialledAtOnce)))]
	c.Env.After(&c.timer, max(c.Chord.RTO(members[0]), limits.Probe))
	for _, member := range members {
		c.tried = append(c.tried, member)
		c.Reach.Dial(member, func(a chord.Answer) {
			if a.Err != nil || c.epoch != epoch {
				return
			}
			// The others may only be farther away, so they keep their turn.
			c.tried = slices.DeleteFunc(c.tried, func(other wire.Addr) bool { return other != member && slices.Contains(members, other) })
			if len(members) == 1 && len(c.tried) == 1 && len(c.untried()) > 0 {
				c.search() // it has just learnt of others, which may be nearer
			} else {
				c.attach(member, a.Found)
			}
		})
	}
}

// attach takes the address at which member sees this node, as behind some NATs each sees another.
func (c *Client) attach(member, self wire.Addr) {
	c.epoch++
	c.Env.Stop(&c.timer)
	c.Chord.SetSelf(self)
	args, behind := c.args(opAttach), time.Duration(0)
	if c.served { // a broadcast reaches some members well before others
		behind = c.Env.Now - c.currentAt + c.Config.Timeouts.UpdateMax
	}
	args.Uint(uint64(behind.Milliseconds()))
	epoch := c.epoch
	c.send(member, args, rpc.Payload{}, c.Env.Now+c.Config.Timeouts.Ack, func(result rpc.Result, err error) {
		if c.epoch != epoch {
			return
		}
		r := pack.NewReader(result.Args)
		cursor, others := r.Uint(), rpc.ReadAddrs(r)
		c.learn(c.vetted(member, others))
		if err != nil || r.Err() != nil {
			c.full = c.full || errors.Is(err, rpc.Full)
			c.search()
			return
		}
		if !c.served {
			c.served, c.currentAt = true, c.Env.Now
		}
		c.tried, c.passes, c.full = nil, 0, false
		c.Reach.SetHome(member)
		c.receive(member, cursor)
	})
}

// vetted leaves out the addresses that a member may not name.
func (c *Client) vetted(member wire.Addr, named []wire.Addr) []wire.Addr {
	return slices.DeleteFunc(named, func(a wire.Addr) bool { return !c.mayName(member, a) })
}

// receive asks for the broadcasts after cursor, again and again.
func (c *Client) receive(home wire.Addr, cursor uint64) {
	epoch, args, askedAt := c.epoch, c.args(opReceive), c.Env.Now
	args.Uint(cursor)
	c.RPC.Call(rpc.Call{
		Type: wire.Gateway, To: home, Args: args.Bytes(), Deadline: c.Env.Now + receiveHold + c.Config.Timeouts.Send, Vet: c.vetBatch,
	}, func(result rpc.Result, err error) {
		if c.epoch != epoch {
			return
		}
		b, malformed := readBatch(c.caster, result)
		switch status := rpc.StatusOf(err, rpc.OK); {
		case status == rpc.Busy: // one of us has no room for the payload yet
			c.Env.After(&machine.Timer{Do: func() {
				if c.epoch == epoch {
					c.receive(home, cursor)
				}
			}}, c.Config.Timeouts.Probe)
		case status == rpc.TooLarge, status == rpc.NotPublisher, status == rpc.Stale: // by our own settings
			c.lose(b.lost)
			c.count(err)
			c.receive(home, max(b.next, cursor+1))
		case err != nil:
			c.leave(home, err)
		case malformed != nil:
			c.Env.Drops.Add(machine.Malformed)
			c.leave(home, malformed)
		default:
			if forged := c.deliver(b); forged {
				c.leave(home, rpc.BadSignature)
				return
			}
			if !b.more {
				c.currentAt = askedAt
			}
			c.receive(home, b.next)
		}
	})
}

// deliver reports whether the batch held a forgery. A home checks every broadcast, so such a
// home lies. The true broadcast is not lost, since the next home is asked for all since currentAt.
func (c *Client) deliver(b batch) (forged bool) {
	c.lose(b.lost)
	for _, deliver := range b.deliveries {
		if refusal := deliver(); errors.Is(refusal, rpc.BadSignature) {
			forged = true
		} else {
			c.count(refusal)
		}
	}
	return forged
}

// vetBatch spares fetching a large broadcast that the client will refuse.
func (c *Client) vetBatch(args []byte, _ int) error {
	if b, _ := readBatchArgs(args); len(b.head) > 0 {
		if refusal := c.caster.Vet(b.head); refusal != rpc.OK {
			return refusal
		}
	}
	return nil
}

// count takes a refused broadcast for lost, unless the client does not want it.
func (c *Client) count(refusal error) {
	if refusal != nil && !errors.Is(refusal, rpc.NotPublisher) {
		c.lose(1)
	}
}

func (c *Client) lose(count uint64) {
	c.Lost += count
	if count > 0 && c.OnLoss != nil {
		c.OnLoss(count)
	}
}

// leave gives up a home that has failed, and the calls that wait on it. It gets its next turn after all others.
func (c *Client) leave(home wire.Addr, cause error) {
	if home != c.Chord.Home() {
		return
	}
	c.Reach.SetHome(wire.Addr{})
	c.tried = []wire.Addr{home}
	c.search()
	if !errors.Is(cause, rpc.NotMember) { // one that says so will still answer them
		c.RPC.Abandon(home)
	}
}

func (c *Client) args(op rpc.Op) *pack.Writer { return new(rpc.Stub).Args(op) }

func (c *Client) send(member wire.Addr, args *pack.Writer, payload rpc.Payload, deadline time.Duration, done func(rpc.Result, error)) {
	c.RPC.Call(rpc.Call{Type: wire.Gateway, To: member, Args: args.Bytes(), Payload: payload, Deadline: deadline}, done)
}

// ask has the home do something. If that is done, the reader stands after its outcome.
func (c *Client) ask(args *pack.Writer, payload rpc.Payload, deadline time.Duration, done func(*pack.Reader, rpc.Payload, error)) {
	home := c.Chord.Home()
	if home.IsZero() {
		c.Env.Defer(func() { done(new(pack.Reader), rpc.Payload{}, rpc.NotMember) })
		return
	}
	c.send(home, args, payload, deadline, func(result rpc.Result, err error) {
		r := pack.NewReader(result.Args)
		if err == nil {
			err = readOutcome(r)
		} else if errors.Is(err, rpc.ErrGone) || errors.Is(err, rpc.NotMember) {
			c.leave(home, err)
			err = rpc.NotMember // and not that the node it was meant for has gone
		}
		done(r, result.Payload, err)
	})
}

// call is rpc.Endpoint's Proxy. It waits longer than the home does, so that the outcome can reach it.
func (c *Client) call(call rpc.Call, done func(rpc.Result, error)) {
	args := c.args(opCall)
	args.Uint(uint64(call.Type))
	rpc.WriteAddr(args, call.To)
	args.Uint(uint64(max(call.Deadline-c.Env.Now, 0).Milliseconds()))
	args.Bin(call.Args)
	deadline := call.Deadline + 2*c.Chord.RTO(c.Chord.Home()) + rpc.TransferTime(call.Payload.Size())
	c.ask(args, call.Payload, deadline, func(r *pack.Reader, payload rpc.Payload, err error) {
		result := rpc.Result{Args: r.Bin(), Payload: payload}
		if err == nil && r.Err() != nil {
			err = rpc.Malformed
		}
		done(result, err)
	})
}

// Lookup implements chord.Gateway.
func (c *Client) Lookup(id ring.ID, done func(chord.Answer)) {
	args := c.args(opLookup)
	args.ID(id)
	c.query(args, &rpc.Retry{Deadline: c.Env.Now + c.Config.Timeouts.Lookup}, done)
}

// Neighbours implements chord.Gateway.
func (c *Client) Neighbours(addr wire.Addr, done func(chord.Answer)) {
	args := c.args(opNeighbours)
	rpc.WriteAddr(args, addr)
	c.query(args, &rpc.Retry{Deadline: c.Env.Now + c.Config.Timeouts.Lookup}, done)
}

// query outlasts a change of home, but takes the ring's silence for final.
func (c *Client) query(args *pack.Writer, retry *rpc.Retry, done func(chord.Answer)) {
	if !c.served {
		done(chord.Answer{Err: chord.ErrNotMember})
		return
	}
	c.ask(args, rpc.Payload{}, retry.Deadline, func(r *pack.Reader, payload rpc.Payload, err error) {
		list := pack.NewReader(payload.Bytes)
		a := chord.Answer{Found: rpc.ReadAddr(r), Hops: int(min(r.Uint(), math.MaxUint8)) + 1, Successors: rpc.ReadAddrs(list)}
		switch {
		case err == nil && r.Err() == nil && list.Err() == nil:
			done(a)
		case errors.Is(err, chord.ErrBusy):
			done(chord.Answer{Err: err})
		case errors.Is(err, chord.ErrNoAnswer) || !c.RPC.Again(retry, err, func() { c.query(args, retry, done) }):
			done(chord.Answer{Err: chord.ErrNoAnswer})
		}
	})
}
