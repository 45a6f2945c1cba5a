package fleet

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// quarter returns the node that many quarters of the way round the circle.
func quarter(n byte) node.Peer {
	return node.Peer{ID: ring.FromBytes([ring.Size]byte{n << 6}), Addr: netip.AddrPortFrom(localhost, 1000+uint16(n))}
}

func truthOf(peers ...node.Peer) *oracle.Ring {
	var truth oracle.Ring
	for _, peer := range peers {
		truth.Add(wire.Addr{ID: peer.ID, Endpoint: peer.Addr})
	}
	return &truth
}

func TestJudgesNameWhatIsWrong(t *testing.T) {
	a, b, c, d := quarter(0), quarter(1), quarter(2), quarter(3)
	truth := truthOf(a, b, c, d)
	for want, spoil := range map[string]func(*node.Status){
		"":                              func(*node.Status) {},
		"state is joining: no seed":     func(s *node.Status) { s.State, s.Problem = node.Joining, "no seed" },
		"successor is unknown":          func(s *node.Status) { s.Successors = nil },
		"successor is 127.0.0.1:1002":   func(s *node.Status) { s.Successors[0].Addr = c.Addr },
		"predecessor is unknown":        func(s *node.Status) { s.Predecessor = nil },
		"predecessor is 127.0.0.1:1002": func(s *node.Status) { s.Predecessor = &c },
		"successor 2 is":                func(s *node.Status) { s.Successors[1] = d },
		"list has 2 nodes, want 3":      func(s *node.Status) { s.Successors = s.Successors[:2] },
		"finger 1 is unknown":           func(s *node.Status) { s.Fingers = nil },
		"finger 159 is":                 func(s *node.Status) { s.Fingers[1].Index = 159 },
		"finger 160 is":                 func(s *node.Status) { s.Fingers = s.Fingers[:1] },
		"not in order":                  func(s *node.Status) { s.Fingers = append(s.Fingers, s.Fingers[0]) },
	} {
		status := node.Status{
			Peer: a, State: node.Member,
			Predecessor: &d,
			Successors:  []node.Peer{b, c, d},
			Fingers:     []node.Finger{{Index: 1, Peer: b}, {Index: 160, Peer: c}},
		}
		spoil(&status)
		var got string
		for _, err := range []error{judgeNeighbours(status, truth), judgeSuccessorList(status, truth, 16), judgeFingers(status, truth)} {
			if err != nil {
				got += err.Error() + "; "
			}
		}
		if !strings.Contains(got, want) || (want == "" && got != "") {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestOnlyALoneNodeMayLackNeighbours(t *testing.T) {
	a, b := quarter(0), quarter(1)
	status := node.Status{Peer: a, State: node.Member}
	if err := judgeNeighbours(status, truthOf(a)); err != nil {
		t.Error(err)
	}
	if judgeNeighbours(status, truthOf(a, b)) == nil {
		t.Error("one of two nodes passed without neighbours")
	}
}
