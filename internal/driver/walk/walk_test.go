package walk

import (
	"context"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// walkPeer is a peer whose place on the ring and whose port are both n.
func walkPeer(n int) wire.Addr {
	var id [ring.Size]byte
	binary.BigEndian.PutUint32(id[:], uint32(n))
	return wire.Addr{ID: ring.FromBytes(id), Endpoint: netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), uint16(n))}
}

func walkPeers(ns []int) []wire.Addr {
	var peers []wire.Addr
	for _, n := range ns {
		peers = append(peers, walkPeer(n))
	}
	return peers
}

// pointerTable gives each live node its predecessor (0 for none), then its successors.
type pointerTable map[int][]int

func (t pointerTable) ask(_ context.Context, p wire.Addr) (wire.Addr, []wire.Addr, error) {
	row, ok := t[int(p.Endpoint.Port())]
	if !ok {
		return wire.Addr{}, nil, chord.ErrNoAnswer
	}
	if row[0] == 0 {
		return wire.Addr{}, walkPeers(row[1:]), nil
	}
	return walkPeer(row[0]), walkPeers(row[1:]), nil
}

func TestWalkNamesEachFault(t *testing.T) {
	tests := []struct {
		name     string
		ring     pointerTable
		nodes    []int // the walk starts at the first
		problems []string
	}{
		{"alone", pointerTable{1: {0}}, []int{1}, nil},
		{"alone and pointing at itself", pointerTable{1: {1, 1}}, []int{1}, nil},
		{"two", pointerTable{1: {2, 2}, 2: {1, 1}}, []int{2, 1}, nil},
		{"across zero", pointerTable{1: {3, 2, 3}, 2: {1, 3, 1}, 3: {2, 1, 2}}, []int{2, 3, 1}, nil},
		{"silent node", pointerTable{1: {3, 2, 3}, 3: {2, 1, 2}}, []int{1, 3}, []string{
			"broken link: :1 has successor :2, which does not answer",
			"broken link: :1 leads to :3, whose predecessor is :2",
		}},
		{"silent node named twice", pointerTable{1: {2, 3, 2}, 2: {1, 3, 1}}, []int{1, 2}, []string{
			"broken link: :1 has successor :3, which does not answer",
		}},
		{"unknown predecessor", pointerTable{1: {0, 2}, 2: {1, 1}}, []int{1, 2}, []string{
			"broken link: :2 leads to :1, whose predecessor is unknown",
		}},
		{"skipped node", pointerTable{1: {3, 3}, 2: {1, 3}, 3: {2, 1}}, []int{1, 3}, []string{
			"broken link: :1 leads to :3, whose predecessor is :2",
		}},
		{"every successor silent", pointerTable{1: {2, 2}}, []int{1}, []string{
			"broken link: :1 has successor :2, which does not answer",
			"dead end: :1 has no successor that answers",
		}},
		{"a predecessor but no successor", pointerTable{1: {2}}, []int{1}, []string{
			"dead end: :1 has no successor that answers",
		}},
		{"loop", pointerTable{1: {0, 2}, 2: {1, 3}, 3: {2, 2}}, []int{1, 2, 3}, []string{
			"broken link: :3 leads to :2, whose predecessor is :1",
			"loop: :3 leads back to :2, so the walk never returns to :1",
		}},
		{"second lap", pointerTable{1: {4, 3}, 3: {1, 5}, 5: {3, 2}, 2: {5, 4}, 4: {2, 1}}, []int{1, 3, 5, 2, 4}, []string{
			"second lap: :5 leads to :2, past the start at :1",
		}},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			nodes, problems, err := Ring(t.Context(), walkPeer(tt.nodes[0]), tt.ring.ask)
			if err != nil {
				t.Fatal(err)
			}
			for i, problem := range problems {
				problems[i] = strings.ReplaceAll(problem, "127.0.0.1", "")
			}
			if problems == nil || !slices.Equal(problems, tt.problems) {
				t.Errorf("problems = %#v, want %q", problems, tt.problems)
			}
			if !slices.Equal(nodes, walkPeers(tt.nodes)) {
				t.Errorf("nodes = %v, want %v", nodes, tt.nodes)
			}
		})
	}
}

func TestWalkEndsOnAnEndlessChain(t *testing.T) {
	for name, stride := range map[string]int{"of live nodes": 1, "with every other node silent": 2} {
		t.Run(name, func(t *testing.T) {
			ask := func(_ context.Context, p wire.Addr) (wire.Addr, []wire.Addr, error) {
				id := p.ID.Bytes()
				n := int(binary.BigEndian.Uint32(id[:]))
				if n%stride != 0 {
					return wire.Addr{}, nil, chord.ErrNoAnswer
				}
				return walkPeer(n - stride), walkPeers([]int{n + 1, n + 2}), nil
			}
			_, problems, err := Ring(t.Context(), walkPeer(2), ask)
			if err != nil || len(problems) == 0 || len(problems) > maxSilent+1 {
				t.Fatalf("%d problems, err = %v", len(problems), err)
			}
			if last := problems[len(problems)-1]; !strings.HasPrefix(last, "unfinished") {
				t.Errorf("last problem = %q", last)
			}
		})
	}
}

func TestWalkDoesNotBlameTheRingForALocalError(t *testing.T) {
	ask := func(ctx context.Context, p wire.Addr) (wire.Addr, []wire.Addr, error) {
		if p == walkPeer(2) {
			return wire.Addr{}, nil, context.Canceled
		}
		return pointerTable{1: {2, 2}}.ask(ctx, p)
	}
	if _, _, err := Ring(t.Context(), walkPeer(1), ask); !errors.Is(err, context.Canceled) {
		t.Errorf("err = %v, want context.Canceled", err)
	}
}
