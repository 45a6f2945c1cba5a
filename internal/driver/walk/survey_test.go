package walk

import (
	"slices"
	"testing"
)

// exactTable is a ring of the nodes 1 to size, with lists of up to 16.
func exactTable(size int) (table pointerTable, order []int) {
	table = pointerTable{}
	for n := 1; n <= size; n++ {
		table[n], order = []int{(n+size-2)%size + 1}, append(order, n)
		for ahead := range min(16, size-1) {
			table[n] = append(table[n], (n+ahead)%size+1)
		}
	}
	return table, order
}

func mustSurvey(t *testing.T, table pointerTable, previous Picture) Picture {
	t.Helper()
	s, err := Survey(t.Context(), walkPeer(1), previous, table.ask)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestSurveyAsksOneNodePerList(t *testing.T) {
	for size, mostAsked := range map[int]int{1: 0, 2: 1, 8: 3, 24: 4, 2500: 157} {
		table, order := exactTable(size)
		var s Picture
		for range 2 * maxSurveyStride {
			s = mustSurvey(t, table, s)
			if !s.Complete || len(s.Broken) > 0 || !slices.Equal(s.Nodes, walkPeers(order)) || s.Asked > mostAsked {
				t.Fatalf("%d nodes: asked %d, found %d, complete = %t, broken = %v", size, s.Asked, len(s.Nodes), s.Complete, s.Broken)
			}
		}
	}
}

func TestSurveysFindEachBrokenLinkAndKeepIt(t *testing.T) {
	for faulty := 1; faulty <= 100; faulty++ {
		for _, silent := range []bool{false, faulty > 1} {
			table, _ := exactTable(100)
			s, from := mustSurvey(t, table, Picture{}), walkPeer(table[faulty][0])
			table[faulty][0] = 0
			if silent {
				delete(table, faulty)
			}
			found := false
			for range 2 * maxSurveyStride {
				s = mustSurvey(t, table, s)
				marked := len(s.Broken) > 0 && s.Broken[0].From == from && s.Broken[0].To == walkPeer(faulty)
				if !marked && (found || s.Round > maxSurveyStride) || marked && len(s.Nodes) != len(table) || !s.Complete {
					t.Fatalf("node %d, silent = %t: survey %d has %d nodes and %v", faulty, silent, s.Round, len(s.Nodes), s.Broken)
				}
				found = marked
			}
		}
	}
}

func TestSurveyOfAnOddRing(t *testing.T) {
	tests := map[string]struct {
		ring     pointerTable
		nodes    []int
		broken   int
		complete bool
	}{
		"a stale list is no fault": {pointerTable{1: {4, 2, 4, 1}, 2: {1, 3, 4}, 3: {2, 4, 1}, 4: {3, 1, 2}}, []int{1, 2, 3, 4}, 0, true},
		"dead end":                 {pointerTable{1: {3, 2}, 2: {1, 3}}, []int{1, 2}, 2, false},
		"loop":                     {pointerTable{1: {3, 2}, 2: {1, 3}, 3: {2, 2}}, []int{1, 2, 3}, 1, true},
	}
	for name, tt := range tests {
		if s := mustSurvey(t, tt.ring, Picture{}); !slices.Equal(s.Nodes, walkPeers(tt.nodes)) || len(s.Broken) != tt.broken || s.Complete != tt.complete {
			t.Errorf("%s: got %+v", name, s)
		}
	}
}
