package cube

import (
	"fmt"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// distance is simplified PeerCube's D: the sum of 2^i wherever a_i and b_i differ.
func distance(a, b string) (sum int) {
	for i := range a {
		if a[i] != b[i] {
			sum += 1 << i
		}
	}
	return sum
}

func TestALabelIsTheFrontOfAnIDAndOneArc(t *testing.T) {
	for dimension := 1; dimension <= 16; dimension++ {
		for i := range 100 {
			id := ring.Hash([]byte{byte(i)})
			label, b := LabelOf(id, dimension), id.Bytes()
			if got, want := label.Text(dimension), fmt.Sprintf("%08b%08b", b[0], b[1])[:dimension]; got != want {
				t.Fatalf("the label of %s is %s, want %s", id, got, want)
			}
			arc := label.keys(dimension)
			for _, id := range []ring.ID{id, label.First(), arc.From, arc.To, arc.To.Next()} {
				if arc.Contains(id) != (LabelOf(id, dimension) == label) || arc.From.Next() != label.First() {
					t.Fatalf("cluster %s has the arc %v, which is wrong at %s", label.Text(dimension), arc, id)
				}
			}
		}
	}
}

func TestEachStepGoesToTheClosestCluster(t *testing.T) {
	const dimension = 5
	for from := range Label(1 << dimension) {
		for target := range Label(1 << dimension) {
			away := func(l Label) int { return distance(l.Text(dimension), target.Text(dimension)) }
			closest := from
			for bit := range dimension {
				if neighbour := from ^ 1<<bit; away(neighbour) < away(closest) {
					closest = neighbour
				}
			}
			if got := from.towards(target); got != closest {
				t.Fatalf("from %s towards %s comes %s, want %s", from.Text(dimension), target.Text(dimension), got.Text(dimension), closest.Text(dimension))
			}
		}
	}
}
