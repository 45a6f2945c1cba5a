package arcs_test

import (
	"math/rand/v2"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func idOf(n int) ring.ID { return ring.FromBytes([ring.Size]byte{byte(n >> 8), byte(n)}) }

func TestAMapBehavesLikeAValueForEachID(t *testing.T) {
	var ids []ring.ID
	for n := range 6 {
		id := idOf(n << 13)
		ids = append(ids, id.Prev(), id, id.Next())
	}
	random := rand.New(rand.NewPCG(1, 1))
	anyRange := func() ring.Range { return ring.Range{From: ids[random.IntN(len(ids))], To: ids[random.IntN(len(ids))]} }
	var m arcs.Map[int]
	model := map[ring.ID]int{}
	for range 3000 {
		keys, value, asked := anyRange(), random.IntN(4), anyRange()
		m.Set(keys, value)
		var met arcs.Map[int]
		for arc, value := range m.Meeting(asked) {
			if !arcs.Of(arc).Meets(asked) {
				t.Fatalf("%v does not meet %v", arc, asked)
			}
			met.Set(arc, value)
		}
		for _, id := range ids {
			if keys.Contains(id) {
				model[id] = value
			}
			odd := m.Where(func(v int) bool { return v%2 == 1 })
			if m.Get(id) != model[id] || asked.Contains(id) && met.Get(id) != model[id] || odd.Contains(id) != (model[id]%2 == 1) {
				t.Fatalf("%s has %d, and %d among those met; want %d", id, m.Get(id), met.Get(id), model[id])
			}
		}
	}
}

func TestAFullMapForgetsAnotherArc(t *testing.T) {
	var m arcs.Map[int]
	for n := range 2000 {
		m.Set(ring.Range{From: idOf(n), To: idOf(n + 1)}, n+1)
		if got := m.Get(idOf(n + 1)); got != n+1 {
			t.Fatalf("arc %d has %d", n, got)
		}
	}
	count := 0
	for range m.Meeting(ring.Range{}) {
		count++
	}
	if count != 1024 {
		t.Errorf("%d arcs are kept", count)
	}
}

func TestALoopOverAMapMayEndEarly(t *testing.T) {
	var m arcs.Map[int]
	m.Set(ring.Range{From: idOf(1), To: idOf(2)}, 1)
	m.Set(ring.Range{From: idOf(2), To: idOf(3)}, 2)
	visits := 0
	m.Meeting(ring.Range{})(func(ring.Range, int) bool {
		visits++
		return false
	})
	if visits != 1 {
		t.Errorf("%d arcs are visited", visits)
	}
}
