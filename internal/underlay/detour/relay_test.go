package detour_test

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/detour"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The rig relays between these two.
var asker, farEnd = host(8).addr(), host(9).addr()

// pingThrough returns the ping as the relay has passed it on.
func (r *rig) pingThrough(from, to wire.Addr) datagram {
	r.relay.Forward(message(wire.Ping, from, to))
	return r.sent[len(r.sent)-1]
}

func (r *rig) connect(from, to wire.Addr) { r.relay.Forward(pongTo(r.pingThrough(from, to))) }

func TestARelayPassesOnlyPingsUntilTheFarEndHasAnswered(t *testing.T) {
	r := newRig(t)
	ping := r.pingThrough(asker, farEnd)
	r.relay.Forward(message(wire.Notify, asker, farEnd))
	r.wantSent("ping via 9")
	r.wantDrops(machine.NoDetour, 1)

	r.relay.Forward(pongTo(ping))
	want(r, "the pong's id", r.sent[1].MessageID, 7)
	want(r, "the pong's initiator", r.sent[1].Initiator, farEnd)
	r.relay.Forward(message(wire.Notify, asker, farEnd))
	back := message(wire.Notify, farEnd, asker)
	back.Initiator = peer.addr()
	r.relay.Forward(back)
	r.relay.Forward(message(wire.Notify, asker, peer.addr()))
	r.wantSent("pong via 8, notify via 9, notify via 8")
	want(r, "initiator", r.sent[3].Initiator, peer.addr())
	want(r, "relayed", r.relay.Relayed, 4)
}

func TestARelayedPingCarriesNothingOfItsSendersButRetried(t *testing.T) {
	r, ping := newRig(t), message(wire.Ping, asker, farEnd)
	ping.Flags = wire.Retried | wire.NeedsAck
	ping.Pad(500)
	r.relay.Forward(ping)
	want(r, "flags", r.sent[0].Flags, wire.Retried|wire.Detoured)
	want(r, "tail", r.sent[0].Tail.Count, 0)
}

func TestOnlyTheFarEndsOwnPongOpensACircuit(t *testing.T) {
	for name, change := range map[string]func(*wire.Message){
		"the asker's id":      func(m *wire.Message) { m.MessageID = 7 },
		"another sender":      func(m *wire.Message) { m.Sender = peer.addr() },
		"another destination": func(m *wire.Message) { m.Destination = peer.addr() },
	} {
		r := newRig(t)
		pong := pongTo(r.pingThrough(asker, farEnd))
		change(pong)
		r.relay.Forward(pong)
		want(r, "circuits after a pong with "+name, r.relay.Circuits(), 0)
		r.wantDrops(machine.Unsolicited, 1)
	}
}

func TestAPingIsAnsweredOnceAndOnlyWhileAmongTheLast256(t *testing.T) {
	r := newRig(t)
	for range 257 {
		r.pingThrough(asker, farEnd)
	}
	r.afresh()
	for _, i := range []int{0, 1, 1} {
		r.relay.Forward(pongTo(r.sent[i]))
	}
	r.wantSent("pong via 8")
}

func TestACircuitLastsUntilItIsUnusedForAMinute(t *testing.T) {
	r := newRig(t)
	r.connect(asker, farEnd)
	r.run(59 * time.Second)
	r.connect(farEnd, asker)
	r.run(59 * time.Second)
	r.relay.Forward(message(wire.Notify, asker, farEnd))
	r.run(59 * time.Second)
	r.wantTold("circuit true")
	r.run(2 * time.Second)
	r.wantTold("circuit false")
	want(r, "circuits", r.relay.Circuits(), 0)
}

func TestCircuitsAreBoundedForEachIPAndInAll(t *testing.T) {
	r := newRig(t)
	fill := func(ip int) {
		for i := range host(513) {
			r.connect((100 + i).at(fmt.Sprint("198.51.100.", ip)), farEnd)
		}
	}
	r.connect(host(1).at("198.51.100.0"), farEnd)
	r.run(30 * time.Second)
	fill(0)
	want(r, "circuits of one IP", r.relay.Circuits(), 512)
	r.wantDrops(machine.TableFull, 2)
	r.run(31 * time.Second)
	fill(0)
	want(r, "after one has ended", r.relay.Circuits(), 512)
	for ip := range 9 {
		fill(ip)
	}
	want(r, "circuits", r.relay.Circuits(), 4096)
	want(r, "the last message", r.sent[len(r.sent)-1].Type, wire.Ping)

	r.run(2 * time.Minute)
	want(r, "IPs remembered", reflect.ValueOf(r.relay).Elem().FieldByName("perIP").Len(), 0)
}

func TestARelayPassesOnOnlyWhatFitsInADatagramWithItsFlag(t *testing.T) {
	r := newRig(t)
	r.connect(asker, farEnd)
	r.afresh()
	for _, size := range []int{r.env.Room, r.env.Room + 1} {
		m := message(wire.Notify, asker, farEnd)
		m.Pad(size)
		r.relay.Forward(m)
	}
	r.wantSent("notify via 9")
	want(r, "size", r.sent[2].Size(), r.env.Room+detour.Overhead)
}

func TestTheAddressesOfOneIPv6NetworkShareABoundOnCircuits(t *testing.T) {
	r := newRig(t)
	for i := range 513 {
		r.connect(peer.at(fmt.Sprintf("2001:db8::%x", i)), farEnd)
	}
	want(r, "circuits", r.relay.Circuits(), 512)
	r.connect(peer.at("2001:db8:0:1::1"), farEnd)
	want(r, "with another network's", r.relay.Circuits(), 513)
}
