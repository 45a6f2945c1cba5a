package handler_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// refuses reports whether a node counts m as naming a bad address, and checks
// that it then sends nothing.
func refuses(t *testing.T, settings setup, m wire.Message) bool {
	t.Helper()
	r := settings.rig(m.Destination)
	r.receive(m.Sender, encode(m))
	sent, refused := r.settle(t), r.drops()["bad_address"] == 1
	if refused && len(sent) > 0 {
		t.Errorf("refused %+v, yet sent %+v", m, sent)
	}
	return refused
}

func TestAPeerMayNameNoAddressMorePrivateThanItsOwn(t *testing.T) {
	const unusable, public = 0, 3
	byReach := [][]string{
		{"0.0.0.0:1", "0.1.2.3:1", "[::]:1", "224.0.0.1:1", "[ff02::1]:1", "255.255.255.255:1", "192.0.2.2:0", "127.0.0.1:0"},
		{"127.0.0.1:1", "127.9.9.9:1", "[::1]:1", "[::ffff:127.0.0.1]:2"},
		{"10.0.0.1:1", "172.16.0.1:1", "192.168.0.1:1", "169.254.0.1:1", "100.64.0.1:1", "[fd00::1]:1", "[fe80::1]:1", "[fec0::1]:1"},
		{"192.0.2.2:1", "[2001:db8::2]:1"},
	}
	open, closed, node := defaults(), defaults(), at("192.0.2.1:7730")
	closed.closed = true
	for senderReach, senders := range byReach {
		for namedReach, names := range byReach {
			for _, name := range names {
				sender, named := at(senders[0]), at(name)
				for field, m := range map[string]wire.Message{
					"initiator":   {Type: wire.FindSucc, Initiator: named},
					"found":       {Type: wire.Leave, Initiator: sender, Found: named},
					"predecessor": {Type: wire.Succ, Initiator: sender, Found: sender, Predecessor: named},
				} {
					m.Flags, m.Sender, m.Destination = wire.NeedsAck, sender, node
					never := senderReach == unusable || namedReach == unusable
					if got := refuses(t, open, m); got != (never || namedReach < senderReach) {
						t.Errorf("open: %v names %v as %s: refused = %t", sender, named, field, got)
					}
					if senderReach == public && refuses(t, closed, m) != never {
						t.Errorf("closed: %v names %v as %s: refused = %t", sender, named, field, !never)
					}
				}
			}
		}
	}
}

func TestDefaultPortOnlyRefusesOtherPorts(t *testing.T) {
	node, usual, other := at("192.0.2.1:7730"), at("192.0.2.2:7730"), at("192.0.2.2:7731")
	for _, only := range []bool{false, true} {
		settings := defaults()
		settings.DefaultPortOnly = only
		for _, from := range [][2]wire.Addr{{usual, usual}, {other, other}, {usual, other}, {other, usual}} {
			m := wire.Message{Type: wire.Join, Initiator: from[0], Sender: from[1], Destination: node}
			if got := refuses(t, settings, m); got != (only && slices.Contains(from[:], other)) {
				t.Errorf("default_port_only = %t, initiator and sender %v: refused = %t", only, from, got)
			}
		}
	}
}

func TestUnfitAddressesAreCutFromASuccessorList(t *testing.T) {
	settings := defaults()
	settings.DefaultPortOnly = true
	s := newScene(t, settings, chord.Member, false)
	peer, fit := s.next(), s.next()
	s.watch = func(m wire.Message) {
		if m.Destination == peer {
			reply := s.message(wire.Pred, peer)
			reply.MessageID = m.MessageID
			reply.Successors = []wire.Addr{at("127.0.0.1:7730"), at("224.0.0.1:7730"), fit, at("10.0.0.1:7730"), at("192.0.2.2:1")}
			s.deliver(reply)
		}
	}
	var got []wire.Addr
	s.Chord.Neighbours(peer, func(a chord.Answer) { got = slices.Clone(a.Successors) })
	s.run(time.Second)
	if !slices.Equal(got, []wire.Addr{fit}) {
		t.Errorf("successors = %v, want only %v", got, fit)
	}
}

func TestAnyPeerMayNameTheNodeItself(t *testing.T) {
	node, public := at("10.0.0.1:7730"), at("192.0.2.2:7730")
	if refuses(t, defaults(), wire.Message{Type: wire.Pred, Initiator: public, Sender: public, Destination: node, Found: node}) {
		t.Error("it was refused")
	}
}
