package view

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// node returns the holder that a letter names, from 'a' on.
func node(letter rune) Holder {
	ip := netip.AddrFrom4([4]byte{10, 0, 0, byte(letter)})
	return Holder{Addr: wire.NewAddr(netip.AddrPortFrom(ip, 7000)), Incarnation: Incarnation(letter)}
}

func nodes(letters string) (list []Holder) {
	for _, letter := range letters {
		list = append(list, node(letter))
	}
	return list
}

func stable(step uint64, holders string) *View { return joint(step, holders, "") }

func joint(step uint64, holders, next string) *View {
	return New(Number{Step: step}, nodes(holders), nodes(next), nil)
}

// show returns "2:abc" for a stable view, "3:abc>bcd" for a joint one, and "1:a<ab" for a forming one.
func show(v *View) string {
	if v == nil {
		return "none"
	}
	letters := func(set Set) (text string) {
		for _, holder := range v.List(set) {
			text += string(rune(holder.Incarnation))
		}
		return text
	}
	text := fmt.Sprintf("%d:%s", v.Number.Step, letters(v.Holders))
	if v.Joint() {
		text += ">" + letters(v.Next)
	}
	if v.Forming() {
		text += "<" + letters(v.Sources)
	}
	return text
}

// among returns the nodes of a view that some letters name.
func among(v *View, letters string) Set {
	return v.Where(func(i int) bool { return slices.Contains(nodes(letters), v.Nodes[i]) })
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: %v, want %v", what, got, want)
	}
}

func TestAMajorityIsMoreThanHalfOfTheGroupItself(t *testing.T) {
	for _, c := range []struct {
		nodes, group Set
		want         bool
	}{
		{0b1, 0b1, true}, {0b01, 0b11, false}, {0b11, 0b11, true}, {0b101, 0b111, true},
		{0b0011, 0b1111, false}, {0b0111, 0b1111, true}, {0b11001, 0b00111, false}, {0b1, 0, false},
	} {
		equal(t, fmt.Sprintf("%b of %b", c.nodes, c.group), c.nodes.IsMajorityOf(c.group), c.want)
	}
}

func TestAJointViewNeedsAMajorityOfBothGroupsToServeAndOfItsHoldersToChange(t *testing.T) {
	v := joint(3, "abc", "cde")
	for letters, want := range map[string]struct{ serves, changes bool }{
		"ab": {false, true}, "de": {false, false}, "cde": {false, false}, "acd": {true, true}, "abde": {true, true},
	} {
		equal(t, letters+" are a quorum", v.IsQuorum(among(v, letters)), want.serves)
		equal(t, letters+" can change it", v.CanChange(among(v, letters)), want.changes)
	}
}

func TestAFormingViewChangesOnlyWithAllItsSources(t *testing.T) {
	v := First(0, node('a'), nodes("bac"))
	equal(t, "the view", show(v), "1:a<abc")
	equal(t, "stable", v.Stable(), false)
	equal(t, "without one source", v.CanChange(among(v, "ab")), false)
	equal(t, "with all", v.CanChange(v.All()), true)
}

func TestAFirstViewLeavesRoomForItsNextHolders(t *testing.T) {
	var many []Holder
	for i := range 2 * MaxNodes {
		many = append(many, node(rune(100+i)))
	}
	step, _ := First(0, node('a'), many).StepTowards(many[len(many)-MaxNodes/4:], 1)
	equal(t, "the joint view fits", len(step.View.Nodes) <= MaxNodes, true)
}

func TestAnyViewOfALaterEpochIsAfterAllOfAnEarlierOne(t *testing.T) {
	rising := []*View{nil, stable(1, "a"), stable(1000, "a"), First(1, node('a'), nil)}
	for i, a := range rising {
		for j, b := range rising {
			equal(t, fmt.Sprintf("view %d is after view %d", i, j), a.After(b), i > j)
		}
	}
}

func TestViewsThatDifferInAnythingAreNotEqual(t *testing.T) {
	moved := joint(3, "ab", "bc")
	moved.Nodes[0].Addr = node('z').Addr
	otherHolders := joint(3, "ab", "bc")
	otherHolders.Holders = otherHolders.All()
	forming := New(Number{Step: 3}, nodes("ab"), nodes("bc"), nodes("a"))
	views := []*View{nil, joint(3, "ab", "bc"), joint(4, "ab", "bc"), joint(3, "ab", "ac"), moved, otherHolders, forming}
	for i, a := range views {
		for j, b := range views {
			equal(t, fmt.Sprintf("view %d equals view %d", i, j), a.Equal(b), i == j)
		}
	}
}

func TestAWipedNodeAndItsFormerVolumeAreTwoHoldersAtOneAddress(t *testing.T) {
	wiped := Holder{Addr: node('a').Addr, Incarnation: 'z'}
	v := New(Number{Step: 3}, nodes("ab"), []Holder{wiped, node('b')}, nil)
	equal(t, "nodes", len(v.Nodes), 3)
	equal(t, "addresses", len(v.Addrs(v.All())), 2)
	equal(t, "the wiped node is a newcomer", v.In(v.Newcomers(), 'z'), true)
	equal(t, "the wiped node is a holder", v.In(v.Holders, 'z'), false)
}

func TestAMapKeepsTheLatestViewOfEachID(t *testing.T) {
	at := func(position byte) ring.ID { return ring.FromBytes([ring.Size]byte{position}) }
	var m Map
	m.Learn(ring.Range{From: at(10), To: at(30)}, stable(4, "abc"))
	m.Learn(ring.Range{From: at(20), To: at(40)}, stable(2, "bcd"))
	for position, want := range map[byte]string{10: "none", 20: "4:abc", 30: "4:abc", 40: "2:bcd"} {
		equal(t, fmt.Sprint("the view at ", position), show(m.Get(at(position))), want)
	}
}
