package ringtest_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestNodesInDifferentModesShareARing(t *testing.T) {
	t.Parallel()
	n := simnet.NewNetwork(1, simnet.Geographic{})
	for i := range 60 {
		h := n.NewHost()
		h.Config.Routing.Mode = []config.Mode{config.Plain, config.Enecuum, config.Fast}[i%3]
		h.Start(n.Hosts()[:min(i, 1)]...)
	}
	ringtest.Becomes(t, n, 2*time.Minute, n.CheckTables)
	for _, h := range n.Hosts() {
		for range 20 {
			if l := lookUp(n, h, n.RandomID()); l.Verdict != simnet.Right {
				t.Fatalf("%+v", l)
			}
		}
	}
}

func TestAStaleCacheEntryCostsTimeButNotTruth(t *testing.T) {
	n, _ := formRing(t, 100)
	hosts := ringtest.InOrder(n)
	asker, owner := hosts[0], hosts[60]
	key := hosts[59].Addr.ID.Next()
	wantHops := func(when string, one bool) {
		t.Helper()
		if l := lookUp(n, asker, key); l.Verdict != simnet.Right || (l.Answer.Hops == 1) != one {
			t.Fatalf("%s: verdict %d after %d hops", when, l.Verdict, l.Answer.Hops)
		}
	}
	wantHops("cold", false)
	wantHops("cached", true)

	newcomer := n.NewHostWithID(owner.Addr.ID.Prev())
	newcomer.Start(asker)
	ringtest.Becomes(t, n, time.Minute, n.CheckRing)
	wantHops("the owner has changed", false)
	wantHops("the new owner is cached", true)

	newcomer.Crash()
	if l := lookUp(n, asker, key); l.Verdict != simnet.Right {
		t.Fatalf("the cached owner is dead: %+v", l)
	}
	wantHops("the old owner is cached again", true)
	n.Run(11 * time.Minute)
	wantHops("the entry has aged", false)
}

func TestARequestThatOvershotFarGoesOnRoundTheRing(t *testing.T) {
	n, _ := formRing(t, 100)
	hosts := ringtest.InOrder(n)
	asker, staleHop, owner, overshot := hosts[0], hosts[1], hosts[10], hosts[60]
	m := wire.Message{
		Type: wire.FindSucc, Flags: wire.ToOwner, MessageID: 7, Retransmit: 1, ID: owner.Addr.ID,
		Initiator: asker.Addr, Sender: staleHop.Addr, Destination: overshot.Addr,
	}
	var found wire.Addr
	n.Tap(func(reply *wire.Message) {
		if reply.Type == wire.Succ && reply.MessageID == m.MessageID && !reply.Flags.Has(wire.NoRoute) {
			found = reply.Found
		}
	})
	n.Deliver(simnet.Packet{From: staleHop, To: overshot, Data: new(wire.Encoder).Append([]byte{wire.Plain}, &m)})
	n.Run(time.Second)
	if found != owner.Addr {
		t.Errorf("found %s; fifty steps back are past the hop limit", found)
	}
}
