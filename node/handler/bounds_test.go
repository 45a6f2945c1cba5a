package handler_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestForwardsThatNobodyAcknowledgesAreBounded(t *testing.T) {
	s := rig.NewScene(t, rig.Defaults(), chord.Member, false)
	s.Silent = true
	for i := range 20_000 {
		m := s.Message(wire.FindSucc, s.Next())
		m.MessageID, m.ID, m.Flags = uint64(i), s.Members[0].ID, wire.ToOwner
		s.Deliver(m)
		s.Run(0)
	}
	if open := s.TableSize("forwarder.hops"); open != 16384 {
		t.Errorf("%d forwards are open, want the bound", open)
	}
}

// In one round trip of the joiner, the flood draws more probes than the node
// keeps open.
func TestADistantJoinerGetsInDuringAFlood(t *testing.T) {
	const oneWay, floodPerTrip = 50 * time.Millisecond, 300
	var made rig.Hosts
	founderAt, joinerAt := made.Next(), made.Next()
	founder, joiner := rig.Defaults().Rig(founderAt), rig.Defaults().Rig(joinerAt, founderAt)
	carry := func(from, to *rig.Rig) (arrive func()) {
		for from.Step(from.Now) {
			continue
		}
		written := from.Link.Take()
		from.Now += oneWay
		return func() {
			for _, d := range written {
				if d.To == to.Env.Self {
					to.ReceiveFrom(from, d)
				}
			}
		}
	}
	for joiner.Chord.State() != chord.Member || founder.Chord.Successor() != joinerAt || founder.Drops()["table_full"] == 0 {
		if founder.Now > time.Minute {
			t.Fatalf("no ring after a minute; drops = %v", founder.Drops())
		}
		for range floodPerTrip {
			forged := made.Next()
			founder.Receive(forged, rig.Encode(wire.Message{Type: wire.Join, Initiator: forged, Sender: forged, Destination: founderAt}))
		}
		there, back := carry(joiner, founder), carry(founder, joiner)
		there()
		back()
		founder.CheckTables(t)
	}
}
