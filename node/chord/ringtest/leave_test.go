package ringtest_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestLeaveTakesThreeSteps(t *testing.T) {
	n, _ := formRing(t, 8)
	hosts := ringtest.InOrder(n)
	pred, leaver, succ := hosts[2], hosts[3], hosts[4]
	type step struct {
		kind     wire.Type
		from, to wire.Addr
	}
	want := []step{{wire.Leave, leaver.Addr, pred.Addr}, {wire.Relink, pred.Addr, succ.Addr}, {wire.Release, succ.Addr, leaver.Addr}}
	n.Tap(func(m *wire.Message) {
		if m.Type < wire.Leave || m.Type > wire.Release {
			return
		}
		if got := (step{m.Type, m.Sender, m.Destination}); len(want) == 0 || got != want[0] {
			t.Fatalf("got %v, want %v", got, want)
		}
		want = want[1:]
		if m.Type == wire.Release && n.CheckRing() != nil {
			t.Errorf("released too early: %v", n.CheckRing())
		}
	})
	leaver.Leave()
	n.Run(time.Second)
	if len(want) > 0 || leaver.Handler != nil {
		t.Errorf("steps left: %v; still running: %v", want, leaver.Handler != nil)
	}
}

func TestNeighboursLeaveTogether(t *testing.T) {
	n, all := formRing(t, 12)
	lost := count(chord.PeerLost, all...)
	for _, h := range ringtest.InOrder(n)[2:8] {
		h.Leave()
	}
	ringtest.Becomes(t, n, time.Second, n.CheckRing)
	ringtest.AtMost(t, "neighbours that had to be timed out", *lost, 0)
}

func TestLeaveEndsByItsDeadline(t *testing.T) {
	n, hosts := formRing(t, 5)
	n.Loss = 1
	left := false
	hosts[1].Do(func() { hosts[1].Handler.Chord.Leave(func() { left = true }) })
	n.Run(n.Config.Timeouts.Leave + time.Millisecond)
	if !left {
		t.Error("it is still waiting")
	}
}

func TestTheLastNodeKeepsTheRingWhenItsSeedLeaves(t *testing.T) {
	n, hosts := formRing(t, 2)
	hosts[0].Leave()
	n.Run(time.Minute)
	if err := n.CheckTables(); err != nil {
		t.Error(err)
	}
}

func TestAThirdPartyCannotForgeALeave(t *testing.T) {
	n, all := formRing(t, 8)
	hosts := ringtest.InOrder(n)
	pred, victim, succ := hosts[2], hosts[3], hosts[4]
	left := count(chord.PeerLeft, all...)
	var encoder wire.Encoder
	forge := func(from, to *simnet.Host, m wire.Message) {
		m.Initiator, m.Sender, m.Destination = from.Addr, from.Addr, to.Addr
		n.Deliver(simnet.Packet{From: from, To: to, Data: encoder.Append([]byte{wire.Plain}, &m)})
	}
	forge(victim, pred, wire.Message{Type: wire.Leave, Found: succ.Addr})
	forge(victim, pred, wire.Message{Type: wire.Pred, Flags: wire.Leaving, Found: pred.Addr})
	forge(pred, succ, wire.Message{Type: wire.Relink, Found: victim.Addr})
	forge(succ, victim, wire.Message{Type: wire.Release})
	if _, broke := n.RunUntil(10*time.Second, func() bool { return n.CheckTables() != nil }); broke || *left > 0 {
		t.Errorf("%d nodes believed it: %v", *left, n.CheckTables())
	}
}
