package arcs_test

import (
	"math/rand/v2"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

type number int

func (n number) Equal(other number) bool { return n == other }

func idOf(n int) ring.ID { return ring.FromBytes([ring.Size]byte{byte(n >> 8), byte(n)}) }

func TestAMapBehavesLikeAValueForEachID(t *testing.T) {
	var ids []ring.ID
	for n := range 6 {
		id := idOf(n << 13)
		ids = append(ids, id.Prev(), id, id.Next())
	}
	random := rand.New(rand.NewPCG(1, 1))
	anyRange := func() ring.Range { return ring.Range{From: ids[random.IntN(len(ids))], To: ids[random.IntN(len(ids))]} }
	var m arcs.Map[number]
	model := map[ring.ID]number{}
	for range 3000 {
		keys, value, asked := anyRange(), number(random.IntN(4)), anyRange()
		m.Set(keys, value)
		var met arcs.Map[number]
		for _, arc := range m.Meeting(asked) {
			if !arcs.Of(arc.Keys).Meets(asked) {
				t.Fatalf("%v does not meet %v", arc.Keys, asked)
			}
			met.Set(arc.Keys, arc.Value)
		}
		for _, id := range ids {
			if keys.Contains(id) {
				model[id] = value
			}
			odd := m.Where(func(v number) bool { return v%2 == 1 })
			if m.Get(id) != model[id] || asked.Contains(id) && met.Get(id) != model[id] || odd.Contains(id) != (model[id]%2 == 1) {
				t.Fatalf("%s has %d, and %d among those met; want %d", id, m.Get(id), met.Get(id), model[id])
			}
		}
		checkPieces(t, m.Pieces(asked), asked, model)
	}
}

func checkPieces(t *testing.T, pieces []arcs.Piece[number], asked ring.Range, model map[ring.ID]number) {
	t.Helper()
	from := asked.From
	for i, piece := range pieces {
		if piece.Keys.From != from || i > 0 && pieces[i-1].Value == piece.Value {
			t.Fatalf("piece %d of %v leaves a gap, or is cut for no reason", i, pieces)
		}
		from = piece.Keys.To
		for id, value := range model {
			if piece.Keys.Contains(id) && (piece.Value != value || !asked.Contains(id)) {
				t.Fatalf("%s has %d, and is in %v of %v", id, value, piece, asked)
			}
		}
	}
	if from != asked.To {
		t.Fatalf("the pieces of %v end at %s", asked, from)
	}
}

func TestEqualArcsThatTouchBecomeOne(t *testing.T) {
	var m arcs.Map[number]
	for _, n := range []int{1, 3, 2} {
		m.Set(ring.Range{From: idOf(n), To: idOf(n + 1)}, 7)
	}
	if m.Len() != 1 {
		t.Errorf("%d arcs are kept", m.Len())
	}
}

func TestTrimForgetsOtherArcs(t *testing.T) {
	var m arcs.Map[number]
	for n := range 200 {
		m.Set(ring.Range{From: idOf(n), To: idOf(n + 1)}, number(n+1))
		m.Trim(16, idOf(n+1))
		if got := m.Get(idOf(n + 1)); got != number(n+1) {
			t.Fatalf("arc %d has %d", n, got)
		}
	}
	if m.Len() != 16 {
		t.Errorf("%d arcs are kept", m.Len())
	}
}
