package ringtest_test

import (
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// name is a host's place, in hexadecimal.
func name(h *simnet.Host) string { return fmt.Sprintf("node %.2s", h.Addr.ID) }

// checkNode holds what is true of a running node whatever the network does.
func checkNode(h *simnet.Host) error {
	c, self := h.Handler.Chord, h.Addr.ID
	list, last := c.AppendSuccessors(nil), self
	if len(list) > h.Config.Routing.Successors {
		return fmt.Errorf("%s has %d successors, too many", name(h), len(list))
	}
	for i, next := range list {
		if !next.ID.Between(last, self) {
			return fmt.Errorf("%s: successor %d, %.2s, is out of order or a repeat after %.2s", name(h), i+1, next.ID, last)
		}
		last = next.ID
	}
	if c.Predecessor() == h.Addr {
		return fmt.Errorf("%s is its own predecessor", name(h))
	}
	if _, owns := c.Range(); owns && !h.Member() {
		return fmt.Errorf("%s owns keys outside a ring", name(h))
	}
	return nil
}

// checkOneOwner fails if two nodes claim a key. Ranges end at their nodes, so
// two that overlap share the id of one.
func checkOneOwner(members []*simnet.Host) error {
	for _, a := range members {
		for _, b := range members {
			if a != b && a.Handler.Chord.Owns(b.Addr.ID) {
				return fmt.Errorf("%s claims keys of %s", name(a), name(b))
			}
		}
	}
	return nil
}

// A debt is a reply that a request allows its receiver to send.
type debt struct {
	reply wire.Type
	id    uint64
	to    wire.Addr
}

// A trace holds what each host has been asked since it last started.
type trace map[*simnet.Host]map[debt]bool

func (t trace) received(p simnet.Packet) error {
	if t[p.To] == nil {
		t[p.To] = map[debt]bool{}
	}
	return eachMessage(p, func(m *wire.Message) error {
		owe := func(reply wire.Type, to wire.Addr) { t[p.To][debt{reply, m.MessageID, to}] = true }
		if m.Flags.Has(wire.NeedsAck) {
			owe(wire.Ack, m.Sender)
		}
		switch m.Type {
		case wire.Join, wire.FindSucc:
			owe(wire.Succ, m.Initiator)
		case wire.FindPred:
			owe(wire.Pred, m.Initiator)
		case wire.Store, wire.Poll:
			owe(wire.Ack, m.Sender)
			owe(wire.Result, m.Sender)
		case wire.Leave:
			owe(wire.Release, m.Sender)
		case wire.Relink:
			owe(wire.Release, m.Found)
		}
		return nil
	})
}

// checkSent fails on a reply whose request never reached the replier.
func (t trace) checkSent(p simnet.Packet) error {
	return eachMessage(p, func(m *wire.Message) error {
		switch m.Type {
		case wire.Ack, wire.Succ, wire.Pred, wire.Release, wire.Misaddressed, wire.Result:
			if relayed := m.Sender != p.From.Addr; !relayed && !t[p.From][debt{m.Type, m.MessageID, m.Destination}] {
				return fmt.Errorf("%s sent %s to %s without a request", name(p.From), m.Type, name(p.To))
			}
		}
		return nil
	})
}

func eachMessage(p simnet.Packet, visit func(*wire.Message) error) error {
	err := decoder.Reset(p.Data)
	for err == nil && decoder.More() {
		err = decoder.Next(&decoded)
		if err == nil {
			err = visit(&decoded)
		}
	}
	return err
}

// Tests here never run in parallel, since rapid's settings are global too.
var (
	decoder wire.Decoder
	decoded wire.Message
)
