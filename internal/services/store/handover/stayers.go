package handover

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// When many nodes leave together, each may know only others that are leaving. That it knows no member does not
// show that there is none. So a leaving node asks its neighbours for theirs, until it meets a member. The
// whole ring is stopping only if every node that it hears of has been seen to leave.

const (
	// maxContacts bounds the nodes that a leaving node hears of. Past it, it never takes the whole ring to be stopping.
	maxContacts = 1024
	// maxAsking bounds those that it asks at once.
	maxAsking = 16
	// maxReliant bounds the leavers that a node remembers, to tell them if it leaves too. It keeps the latest.
	maxReliant = 256
)

// contacts is the nodes that a leaving node has heard of.
type contacts struct {
	// known has each neighbour of a leaving node, and leavers those that have been seen to leave.
	known, leavers []wire.Addr
	// introduced is the leavers that have named their neighbours. They need not be asked again.
	introduced []wire.Addr
	// neighbours is this node's own, when it began to leave.
	neighbours []wire.Addr
	// reliant is the leavers that may take this node for one that stays. reliedOnAt is when it last met one.
	reliant    []wire.Addr
	reliedOnAt time.Duration
}

func addContacts(list []wire.Addr, nodes ...wire.Addr) []wire.Addr {
	list = shared.AppendNew(list, nodes...)
	return list[:min(len(list), maxContacts)]
}

func (o *Handover) rememberNeighbours() {
	c := &o.contacts
	c.neighbours = o.host.Chord.AppendSuccessors(nil)
	if predecessor := o.host.Chord.Predecessor(); !predecessor.IsZero() {
		c.neighbours = shared.AppendNew(c.neighbours, predecessor)
	}
	c.known = addContacts(c.known, c.neighbours...)
}

// noteLeavers adds those that the ring has seen leave, and may have stopped since.
func (o *Handover) noteLeavers() {
	c := &o.contacts
	for _, node := range c.known {
		if _, left := o.host.Chord.Leaver(node.ID); left {
			c.leavers = addContacts(c.leavers, node)
		}
	}
}

// writeContacts tells another leaving node what this one knows, in case this one stops before it is asked.
func (o *Handover) writeContacts() rpc.Payload {
	const addrBytes = 42
	c := &o.contacts
	o.noteLeavers()
	room := max(int(o.host.Config.MaxPayload/addrBytes)-len(c.neighbours)-1, 0)
	var w pack.Writer
	rpc.WriteAddrs(&w, c.neighbours)
	rpc.WriteAddrs(&w, c.leavers[:min(len(c.leavers), room)])
	return rpc.NewPayload(w.Bytes())
}

func (o *Handover) readContacts(leaver wire.Addr, r *pack.Reader) {
	c := &o.contacts
	neighbours := o.host.ReadAddrs(leaver, r)
	leavers := rpc.ReadAddrs(r)
	if r.Err() == nil {
		c.known = addContacts(c.known, neighbours...)
		c.introduced = addContacts(c.introduced, leaver)
		c.leavers = addContacts(addContacts(c.leavers, leaver), leavers...)
	}
}

// ServeContacts tells a leaving node whether this one stays and, if it is leaving too, whom it knows.
func (o *Handover) ServeContacts(r *rpc.Request, _ *pack.Reader) {
	r.OnceVerified(func() {
		r.Whole(func(theirs rpc.Payload) {
			state := o.host.Chord.State()
			var w pack.Writer
			w.Bool(state == chord.Member)
			w.Bool(state == chord.Leaving)
			if state != chord.Leaving {
				o.noteReliant(r.From)
				r.Reply(w.Bytes(), rpc.Payload{})
				return
			}
			o.readContacts(r.From, pack.NewReader(theirs.Bytes))
			r.Reply(w.Bytes(), o.writeContacts())
		})
	})
}

func (o *Handover) noteReliant(leaver wire.Addr) {
	reliant := shared.AppendNew(o.stillReliant(), leaver)
	o.contacts.reliant = reliant[max(len(reliant)-maxReliant, 0):]
	o.contacts.reliedOnAt = o.host.Env.Now
}

// stillReliant forgets them all once none can be leaving any more.
func (o *Handover) stillReliant() []wire.Addr {
	if o.host.Env.Now > o.contacts.reliedOnAt+o.host.Config.Store.Handover {
		return nil
	}
	return o.contacts.reliant
}

// bidFarewell tells the leavers that took this node for a stayer that it is none. They are
// out of the ring, so they would take its silence for a partition. Most have stopped, so it waits only briefly.
func (o *Handover) bidFarewell(done func()) {
	h := o.host
	machine.All(o.stillReliant(), func(node wire.Addr, ended func(error)) {
		args := h.Calls.Args(shared.OpContacts)
		h.Calls.CallWithin(h.Config.Timeouts.Probe, node, args, o.writeContacts(), func(rpc.Result, error) { ended(nil) })
	}, func(error) { done() })
}

// A search is one attempt to find a member.
type search struct {
	handover *Handover
	asked    []wire.Addr
	open     int
	// ringOnly is those that speak only the ring protocol. They stay, but cannot help.
	ringOnly []wire.Addr
	// done is nil once it has been called.
	done func(wire.Addr, error)
}

// findStayer finds a member that can locate leaders for this node.
func (o *Handover) findStayer(done func(wire.Addr, error)) {
	for _, arc := range o.ledger.Held() {
		o.contacts.known = addContacts(o.contacts.known, arc.Value.Addrs(arc.Value.All())...)
	}
	o.noteLeavers()
	(&search{handover: o, asked: []wire.Addr{o.host.Env.Self}, done: done}).proceed()
}

func (s *search) proceed() {
	c := &s.handover.contacts
	for _, node := range c.known {
		heard := slices.Contains(s.asked, node) || slices.Contains(c.introduced, node)
		if s.done != nil && s.open < maxAsking && !heard {
			s.ask(node)
		}
	}
	if s.open == 0 {
		s.end(wire.Addr{}, s.whyNone())
	}
}

func (s *search) ask(node wire.Addr) {
	o := s.handover
	h := o.host
	s.asked = append(s.asked, node)
	s.open++
	stays := false
	read := func(args, payload *pack.Reader) {
		stays = args.Bool()
		if leaves := args.Bool(); leaves {
			o.readContacts(node, payload)
		}
	}
	h.Calls.Call(node, h.Calls.Args(shared.OpContacts), o.writeContacts(), shared.Reading(read, func(err error) {
		switch {
		case errors.Is(err, rpc.ErrRingOnly):
			s.askRingOnly(node)
			return
		case err == nil && stays:
			s.end(node, nil)
		}
		s.open--
		s.proceed()
	}))
}

func (s *search) askRingOnly(node wire.Addr) {
	o := s.handover
	o.host.Chord.Neighbours(node, func(a chord.Answer) {
		o.contacts.known = addContacts(o.contacts.known, a.Successors...)
		s.ringOnly = append(s.ringOnly, node)
		s.open--
		o.host.Env.Defer(s.proceed)
	})
}

// unaccounted returns the nodes that may be staying, for all that this one knows.
func (s *search) unaccounted() []wire.Addr {
	c := &s.handover.contacts
	return slices.DeleteFunc(slices.Clone(c.known), func(node wire.Addr) bool {
		return node == s.handover.host.Env.Self || slices.Contains(c.leavers, node) || slices.Contains(s.ringOnly, node)
	})
}

func (s *search) whyNone() error {
	s.handover.noteLeavers()
	switch silent := s.unaccounted(); {
	case len(silent) > 0 || len(s.handover.contacts.known) == maxContacts:
		return fmt.Errorf("no node that stays can be reached: %w", &shared.WaitingError{Nodes: silent})
	case len(s.ringOnly) > 0:
		return errLastHolder
	}
	return ErrNobodyLeft
}

func (s *search) end(stayer wire.Addr, err error) {
	if done := s.done; done != nil {
		s.done = nil
		done(stayer, err)
	}
}
