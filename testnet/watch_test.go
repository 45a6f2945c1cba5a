package testnet

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func peerAt(place byte) client.Peer {
	return client.Peer{ID: ring.FromBytes([ring.Size]byte{place}), Addr: netip.AddrPortFrom(defaultAPI.Addr(), uint16(place))}
}

// wholeRing is three members and a client, whose names and ids are in the same order.
func wholeRing() *snapshot {
	s := &snapshot{}
	for i := range byte(4) {
		self, before, after := peerAt(i+1), peerAt((i+2)%3+1), peerAt((i+1)%3+1)
		s.nodes = append(s.nodes, view{
			NodeInfo: NodeInfo{Name: nodeName(int(i) + 1), State: stateRunning, Role: roleMember, ID: self.ID, Addr: self.Addr, PID: 100},
			status: &client.Status{
				Peer: self, State: client.StateMember, Predecessor: &before, Successors: []client.Peer{after},
				Store: client.StoreStatus{CaughtUp: true},
			},
		})
	}
	s.nodes[3].Role, s.nodes[3].status = roleClient, &client.Status{State: client.StateClient, Home: new(peerAt(1))}
	return s
}

func TestJudgeNamesWhatIsWrong(t *testing.T) {
	for want, spoil := range map[string]func(nodes []view, walk *client.RingState){
		"": func([]view, *client.RingState) {},
		"node-1 has node-2 for its successor, and should have node-3":      func(n []view, _ *client.RingState) { n[1].State, n[1].status = statePaused, nil },
		"node-2 has none for its predecessor, and should have node-1":      func(n []view, _ *client.RingState) { n[1].status.Predecessor = nil },
		"node-3 has node-1 for its successor, and should have 127.0.0.1:9": func(_ []view, w *client.RingState) { w.Nodes = []client.Peer{peerAt(9)} },
		"node-4 is a client of 127.0.0.1:9":                                func(n []view, _ *client.RingState) { n[3].status.Home = new(peerAt(9)) },
		"node-4 runs as pid 100, but does not answer":                      func(n []view, _ *client.RingState) { n[3].State, n[3].status = stateSilent, nil },
		"node-4 has not joined: no seed":                                   func(n []view, _ *client.RingState) { n[3].State, n[3].status.Problem = stateJoining, "no seed" },
		"node-1 is still restoring":                                        func(n []view, _ *client.RingState) { n[0].status.Store.Backlog = 1 },
		"a guest's broken link":                                            func(_ []view, w *client.RingState) { w.Problems = []string{"a guest's broken link"} },
	} {
		s, walk := wholeRing(), client.RingState{}
		spoil(s.nodes, &walk)
		if got := strings.Join(s.judge(walk).faults, "; "); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAGuestMayTakeThePlaceOfANodeThatHasEnded(t *testing.T) {
	s := wholeRing()
	s.nodes[1].State, s.nodes[1].PID, s.nodes[1].status = stateKilled, 0, nil
	result := s.judge(client.RingState{Nodes: []client.Peer{peerAt(1), peerAt(2), peerAt(3)}})
	s.guests = result.guests
	if row := s.rows()[1]; len(result.faults) > 0 || result.members != 3 || row.Name != "node-2" || row.State != stateRunning || !row.ByHand {
		t.Errorf("got %+v, and the row %+v", result, row)
	}
}

func TestNarratorIsNeverSilentForLong(t *testing.T) {
	for name, eventGap := range map[string]int{"one event": 1000, "an event every second": 1} {
		var story narrator
		s, began := wholeRing(), time.Unix(0, 0)
		spokeAt, complaints := began, 0
		for second := range 600 {
			now := began.Add(time.Duration(second) * time.Second)
			if second%eventGap == 0 {
				s.events, s.eventAt = s.events+1, now
			}
			if len(story.tell(now, s, verdict{faults: []string{"broken"}})) > 0 {
				spokeAt, complaints = now, complaints+1
			}
			if now.Sub(spokeAt) > maxComplaintGap {
				t.Fatalf("%s: silent at second %d", name, second)
			}
		}
		if complaints > 600/int(firstComplaint.Seconds()) {
			t.Errorf("%s: %d complaints in ten minutes", name, complaints)
		}
	}
}

func TestNarratorPassesOverABriefFault(t *testing.T) {
	var story narrator
	s, now := wholeRing(), time.Unix(0, 0)
	lines := story.tell(now, s, verdict{faults: []string{"broken"}})
	if lines := append(lines, story.tell(now.Add(time.Second), s, verdict{members: 3})...); len(lines) > 0 {
		t.Errorf("got %q", lines)
	}
}

func TestAFullRosterRefusesANode(t *testing.T) {
	r := &roster{nodes: make([]*node, maxNodes)}
	if _, err := r.enrolLocked(fleet.Spec{}, roleMember); err == nil || !strings.Contains(err.Error(), "at most 1024 nodes") {
		t.Errorf("got %v", err)
	}
}
