package handover

import (
	"errors"
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxAsking bounds the nodes that a search asks at once.
const maxAsking = 16

// A search is a leaving node's attempt to find a stayer, which is a member that is not leaving. It asks the nodes that it
// knows, and the leavers among them name further ones, until it meets a member. The whole ring is stopping only if every
// node that it hears of has been seen to leave.
type search struct {
	handover *Handover
	// asked is the nodes that it has asked. It begins with the node itself, which it need not ask.
	asked []wire.Addr
	// open counts the nodes whose answers it waits for.
	open int
	// ringOnly is the nodes that speak only the ring protocol. They stay, but cannot help.
	ringOnly []wire.Addr
	// done is nil once it has been called.
	done func(stayer wire.Addr, err error)
}

// findStayer finds a member that can locate leaders for this node, which has left the ring. It first adds
// the nodes of this one's views to the known contacts. If it finds none, its error is whyNone's.
func (h *Handover) findStayer(done func(stayer wire.Addr, err error)) {
	for _, arc := range h.ledger.Held() {
		v := arc.Value
		h.contacts.known = addContacts(h.contacts.known, v.Addrs(v.All())...)
	}
	h.noteLeavers()
	s := &search{handover: h, asked: []wire.Addr{h.host.Env.Self}, done: done}
	s.proceed()
}

// proceed asks further known nodes, up to maxAsking at once. The search fails once none is left to ask or to answer.
func (s *search) proceed() {
	c := &s.handover.contacts
	for _, node := range c.known {
		if s.done == nil || s.open >= maxAsking {
			break
		}
		if !slices.Contains(s.asked, node) && !slices.Contains(c.introduced, node) {
			s.ask(node)
		}
	}
	if s.open == 0 { // if the search has found a stayer already, end ignores this
		s.handover.noteLeavers() // the ring may have seen more leave since the search began
		s.end(wire.Addr{}, s.whyNone())
	}
}

// ask asks one node whether it stays. If it does, the search ends. If it is leaving, its contacts become known.
func (s *search) ask(node wire.Addr) {
	h := s.handover
	s.asked = append(s.asked, node)
	s.open++
	stays := false
	read := func(args, payload *pack.Reader) {
		stays = args.Bool()
		if leaves := args.Bool(); leaves {
			h.readContacts(node, payload)
		}
	}
	ended := func(err error) {
		if errors.Is(err, rpc.ErrRingOnly) {
			s.askRingOnly(node)
			return
		}
		if err == nil && stays {
			s.end(node, nil)
		}
		s.open--
		s.proceed()
	}
	calls := h.host.Calls
	calls.Call(node, calls.Args(shared.OpContacts), h.encodeContacts(), shared.Reading(read, ended))
}

// askRingOnly finishes ask for a node that speaks only the ring protocol. All that it can give is its successors.
// It counts as staying even if the question for those fails.
func (s *search) askRingOnly(node wire.Addr) {
	h := s.handover
	h.host.Chord.Neighbours(node, func(a chord.Answer) {
		h.contacts.known = addContacts(h.contacts.known, a.Successors...)
		s.ringOnly = append(s.ringOnly, node)
		s.open--
		h.host.Env.Defer(s.proceed)
	})
}

// unaccounted returns the known nodes that may be staying and able to help, for all that this one knows.
// Their calls have failed, or they have answered that they are neither members nor leaving.
func (s *search) unaccounted() []wire.Addr {
	c := &s.handover.contacts
	return slices.DeleteFunc(slices.Clone(c.known), func(node wire.Addr) bool {
		return node == s.handover.host.Env.Self || slices.Contains(c.leavers, node) || slices.Contains(s.ringOnly, node)
	})
}

// whyNone returns the reason that a search which has asked everyone has found no stayer.
func (s *search) whyNone() error {
	unaccounted := s.unaccounted()
	mayHaveMissedSome := len(s.handover.contacts.known) == maxContacts
	switch {
	case len(unaccounted) > 0 || mayHaveMissedSome:
		return fmt.Errorf("no node that stays can be reached: %w", &shared.WaitingError{Nodes: unaccounted})
	case len(s.ringOnly) > 0:
		return errLastHolder
	}
	return ErrNobodyLeft
}

// end gives the search's result. Only its first call counts.
func (s *search) end(stayer wire.Addr, err error) {
	if done := s.done; done != nil {
		s.done = nil
		done(stayer, err)
	}
}
