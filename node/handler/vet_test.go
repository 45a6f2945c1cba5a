package handler_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// refuses reports whether a node counts m as naming a bad address, and checks
// that it then sends nothing.
func refuses(t *testing.T, settings rig.Setup, m wire.Message) bool {
	t.Helper()
	r := settings.Rig(m.Destination)
	r.Receive(m.Sender, rig.Encode(m))
	sent, refused := r.Settle(t), r.Drops()["bad_address"] == 1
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
	open, closed, node := rig.Defaults(), rig.Defaults(), rig.At("192.0.2.1:7730")
	closed.Closed = true
	for senderReach, senders := range byReach {
		for namedReach, names := range byReach {
			for _, name := range names {
				sender, named := rig.At(senders[0]), rig.At(name)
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
	node, usual, other := rig.At("192.0.2.1:7730"), rig.At("192.0.2.2:7730"), rig.At("192.0.2.2:7731")
	for _, only := range []bool{false, true} {
		settings := rig.Defaults()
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
	settings := rig.Defaults()
	settings.DefaultPortOnly = true
	s := rig.NewScene(t, settings, chord.Member, false)
	peer, fit := s.Next(), s.Next()
	s.Watch = func(m wire.Message) {
		if m.Destination == peer {
			reply := s.Message(wire.Pred, peer)
			reply.MessageID = m.MessageID
			reply.Successors = []wire.Addr{rig.At("127.0.0.1:7730"), rig.At("224.0.0.1:7730"), fit, rig.At("10.0.0.1:7730"), rig.At("192.0.2.2:1")}
			s.Deliver(reply)
		}
	}
	var got []wire.Addr
	s.Chord.Neighbours(peer, func(a chord.Answer) { got = slices.Clone(a.Successors) })
	s.Run(time.Second)
	if !slices.Equal(got, []wire.Addr{fit}) {
		t.Errorf("successors = %v, want only %v", got, fit)
	}
}

func TestAnyPeerMayNameTheNodeItself(t *testing.T) {
	node, public := rig.At("10.0.0.1:7730"), rig.At("192.0.2.2:7730")
	if refuses(t, rig.Defaults(), wire.Message{Type: wire.Pred, Initiator: public, Sender: public, Destination: node, Found: node}) {
		t.Error("it was refused")
	}
}
