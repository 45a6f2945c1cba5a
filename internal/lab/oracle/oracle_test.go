package oracle_test

import (
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// at maps the 64 points of the Chord paper's example ring onto the top six bits of an id.
func at(point byte) ring.ID { return ring.FromBytes([ring.Size]byte{point << 2}) }

func member(point byte) wire.Addr { return wire.Addr{ID: at(point)} }

func members(points ...byte) []wire.Addr {
	var list []wire.Addr
	for _, point := range points {
		list = append(list, member(point))
	}
	return list
}

func paperRing() *oracle.Ring { return oracle.New(members(42, 1, 56, 8, 14, 51, 21, 32, 48, 38)) }

func TestNeighbours(t *testing.T) {
	r := paperRing()
	for _, c := range []struct{ point, owner, successor, predecessor byte }{
		{10, 14, 14, 8},
		{38, 38, 42, 32},
		{0, 1, 1, 56},
		{1, 1, 8, 56},
		{56, 56, 1, 51},
		{63, 1, 1, 56},
	} {
		id := at(c.point)
		got := []wire.Addr{r.Owner(id), r.Successor(id), r.Predecessor(id)}
		if !slices.Equal(got, members(c.owner, c.successor, c.predecessor)) {
			t.Errorf("%+v: got %s, %s, %s", c, got[0].ID, got[1].ID, got[2].ID)
		}
	}
}

func TestFingersAreThoseOfThePaper(t *testing.T) {
	r := paperRing()
	for point, topSix := range map[byte][]byte{8: {14, 14, 14, 21, 32, 42}, 42: {48, 48, 48, 51, 1, 14}} {
		want := append(slices.Repeat(topSix[:1], ring.Bits-6), topSix...)
		for i, finger := range want {
			if got := r.Finger(at(point), i+1); got != member(finger) {
				t.Errorf("finger %d of %d is %s, want %s", i+1, point, got.ID, at(finger))
			}
		}
	}
}

func TestSuccessorsStopShortOfTheNodeItself(t *testing.T) {
	r := oracle.New(members(10, 20, 30))
	for _, c := range []struct {
		point byte
		n     int
		want  []byte
	}{
		{20, 1, []byte{30}},
		{20, 16, []byte{30, 10}},
		{25, 16, []byte{30, 10, 20}},
		{20, 0, nil},
	} {
		if got := r.Successors(at(c.point), c.n); !slices.Equal(got, members(c.want...)) {
			t.Errorf("%+v: got a different list, of %d", c, len(got))
		}
	}
}

func TestMembersAreASortedSet(t *testing.T) {
	given := members(30, 10, 30)
	r := oracle.New(given)
	r.Add(member(20))
	r.Add(member(20))
	r.Remove(member(10))
	r.Remove(member(15))
	clear(r.Members())

	if !slices.Equal(r.Members(), members(20, 30)) || r.Len() != 2 || !r.Has(member(20)) || r.Has(member(10)) {
		t.Errorf("want exactly 20 and 30, got %d members", r.Len())
	}
	if !slices.Equal(given, members(30, 10, 30)) {
		t.Error("New changed its argument")
	}
}

func TestEmptyAndLoneRings(t *testing.T) {
	var r oracle.Ring
	id := at(7)
	expect := func(want wire.Addr) {
		t.Helper()
		if r.Owner(id) != want || r.Successor(id) != want || r.Predecessor(id) != want ||
			r.Finger(id, ring.Bits) != want || len(r.Successors(id, 16)) != 0 {
			t.Errorf("a ring of %d must always answer %s, and list no successors", r.Len(), want.ID)
		}
	}
	expect(wire.Addr{})
	r.Add(member(7))
	expect(member(7))
}
