package arcs

import (
	"flag"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// TestMain fixes the seed, unless -rapid.seed says otherwise.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// Every range ends on one of these, so what holds for them holds for all ids.
var marks = func() (ids []ring.ID) {
	for _, id := range []ring.ID{lowestID, ring.Pow2(5), ring.Pow2(64), ring.Pow2(159)} {
		ids = append(ids, id.Prev().Prev(), id.Prev(), id, id.Next())
	}
	return ids
}()

var anyRange = rapid.Custom(func(t *rapid.T) ring.Range {
	return ring.Range{From: rapid.SampledFrom(marks).Draw(t, "from"), To: rapid.SampledFrom(marks).Draw(t, "to")}
})

func inAny(ranges []ring.Range, id ring.ID) bool {
	return slices.ContainsFunc(ranges, func(r ring.Range) bool { return r.Contains(id) })
}

// anySet returns a set, and which ids it should hold.
func anySet(t *rapid.T) (Set, func(ring.ID) bool) {
	var s Set
	with, without := rapid.SliceOfN(anyRange, 0, 3).Draw(t, "with"), rapid.SliceOfN(anyRange, 0, 2).Draw(t, "without")
	for _, r := range with {
		s = s.Union(Of(r))
	}
	for _, r := range without {
		s = s.Without(Of(r))
	}
	return s, func(id ring.ID) bool { return inAny(with, id) && !inAny(without, id) }
}

func mustBe(t *rapid.T, name string, s Set, want func(ring.ID) bool) {
	for _, id := range marks {
		if s.Contains(id) != want(id) || inAny(s.Ranges(), id) != want(id) {
			t.Fatalf("%s %v: %v should be in it: %t", name, s, id, want(id))
		}
	}
	for i := 1; i < len(s); i++ {
		if s[i-1].last == highestID || !s[i-1].last.Next().Less(s[i].first) {
			t.Fatalf("%s %v has spans that touch or are out of order", name, s)
		}
	}
}

func TestSetsAgreeWithTheirMembers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, inA := anySet(t)
		b, inB := anySet(t)
		mustBe(t, "the union", a.Union(b), func(id ring.ID) bool { return inA(id) || inB(id) })
		mustBe(t, "the intersection", a.Intersect(b), func(id ring.ID) bool { return inA(id) && inB(id) })
		mustBe(t, "the difference", a.Without(b), func(id ring.ID) bool { return inA(id) && !inB(id) })
		mustBe(t, "the operand", a, inA)
		if want := !slices.ContainsFunc(marks, func(id ring.ID) bool { return inB(id) && !inA(id) }); a.Covers(b) != want {
			t.Fatalf("%v should cover %v: %t", a, b, want)
		}
	})
}

func TestARangeIsTheSetOfItsIDs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := anyRange.Draw(t, "range")
		mustBe(t, "the set", Of(r), r.Contains)
	})
}

func TestReadReturnsWhatWasWritten(t *testing.T) {
	read := func(s Set) (Set, error) {
		var w pack.Writer
		var r pack.Reader
		s.Write(&w)
		r.Reset(w.Bytes())
		s = Read(&r)
		return s, r.Err()
	}
	rapid.Check(t, func(t *rapid.T) {
		s, _ := anySet(t)
		if got, err := read(s); err != nil || !slices.Equal(got, s) {
			t.Fatalf("read %v, %v", got, err)
		}
	})
	if _, err := read(Set{{highestID, lowestID}}); err == nil {
		t.Error("a backwards span was read")
	}
}

func TestCutsTileTheirRange(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r, parts := anyRange.Draw(t, "range"), 1<<rapid.IntRange(0, 4).Draw(t, "halvings")
		cuts, left := Cut(r, parts), Of(r)
		if len(cuts) != parts && (len(cuts) != 1 || r.From == r.To || r.To.Sub(r.From).BitLen() > 5) {
			t.Fatalf("%d cuts", len(cuts))
		}
		for _, cut := range cuts {
			if !left.Covers(Of(cut)) {
				t.Fatalf("%v overlaps another cut, or is outside the range", cut)
			}
			left = left.Without(Of(cut))
		}
		if len(left) > 0 {
			t.Fatalf("%v is in no cut", left)
		}
	})
}
