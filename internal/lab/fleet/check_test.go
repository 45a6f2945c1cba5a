package fleet

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// quarter returns the node that many quarters of the way round the circle.
func quarter(n byte) client.Peer {
	return client.Peer{ID: ring.FromBytes([ring.Size]byte{n << 6}), Addr: netip.AddrPortFrom(localhost, 1000+uint16(n))}
}

func truthOf(peers ...client.Peer) *oracle.Ring {
	var truth oracle.Ring
	for _, peer := range peers {
		truth.Add(wire.Addr{ID: peer.ID, Endpoint: peer.Addr})
	}
	return &truth
}

func TestJudgesNameWhatIsWrong(t *testing.T) {
	a, b, c, d := quarter(0), quarter(1), quarter(2), quarter(3)
	truth := truthOf(a, b, c, d)
	for want, spoil := range map[string]func(*client.Status){
		"":                              func(*client.Status) {},
		"state is joining: no seed":     func(s *client.Status) { s.State, s.Problem = client.StateJoining, "no seed" },
		"successor is unknown":          func(s *client.Status) { s.Successors = nil },
		"successor is 127.0.0.1:1002":   func(s *client.Status) { s.Successors[0].Addr = c.Addr },
		"predecessor is unknown":        func(s *client.Status) { s.Predecessor = nil },
		"predecessor is 127.0.0.1:1002": func(s *client.Status) { s.Predecessor = &c },
		"successor 2 is":                func(s *client.Status) { s.Successors[1] = d },
		"list has 2 nodes, want 3":      func(s *client.Status) { s.Successors = s.Successors[:2] },
		"finger 1 is unknown":           func(s *client.Status) { s.Fingers = nil },
		"finger 159 is":                 func(s *client.Status) { s.Fingers[1].Index = 159 },
		"finger 160 is":                 func(s *client.Status) { s.Fingers = s.Fingers[:1] },
		"not in order":                  func(s *client.Status) { s.Fingers = append(s.Fingers, s.Fingers[0]) },
	} {
		status := client.Status{
			Peer: a, State: client.StateMember,
			Predecessor: &d,
			Successors:  []client.Peer{b, c, d},
			Fingers:     []client.Finger{{Index: 1, Peer: b}, {Index: 160, Peer: c}},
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
	status := client.Status{Peer: a, State: client.StateMember}
	if err := judgeNeighbours(status, truthOf(a)); err != nil {
		t.Error(err)
	}
	if judgeNeighbours(status, truthOf(a, b)) == nil {
		t.Error("one of two nodes passed without neighbours")
	}
}
