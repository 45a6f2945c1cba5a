package chord

import (
	"net/netip"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// dialling is a Reach whose test is one dial.
type dialling struct {
	alwaysReachable
	node *Node
}

func (d dialling) Test(member wire.Addr) { d.node.SendDial(member, wire.DialBack, func(Answer) {}) }

func TestOnlyARequestToBeDialledIsPaddedForIt(t *testing.T) {
	s, _ := doubting(t)
	for _, c := range []struct {
		request
		padded bool
	}{{request{kind: wire.Dial}, true}, {request{kind: wire.Join, flags: wire.DialBack}, true}, {request{kind: wire.Join}, false}} {
		c.via, c.once, c.done = s.peer(99), time.Second, func(Answer) {}
		s.lookups.start(c.request)
		stillWants(s, "padded", s.last().Size() >= DialSize, c.padded)
	}
}

func TestASuccDoesNotAnswerADial(t *testing.T) {
	s, _ := doubting(t)
	s.SendDial(place(99).addr(), 0, func(a Answer) { t.Errorf("answered: %+v", a) })
	s.Handle(s.replyTo(s.last(), 99))
}

func TestANodeOfAnotherScopeIsDialledAndIsNeitherMergedWithNorAPredecessor(t *testing.T) {
	s, _ := doubting(t)
	private := wire.Addr{ID: place(5).id(), Endpoint: netip.MustParseAddrPort("10.0.0.5:7730")}
	s.SetReach(dialling{node: s.Node})
	s.merger.seekThrough(s.peers.get(private))
	s.wantSent("dial 5")
	s.onNotify(private)
	s.wantSent("probe 250")
}
