package leader_test

import (
	"fmt"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"time"

	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
)

// appendToAll has a node read each key and write it back with a suffix. It returns the keys that took the write.
func appendToAll(n *sw.Node, keys []string, suffix string) (took []string) {
	puts := make([]*sw.Outcome[int], len(keys))
	gets := n.GetAll(keys)
	for i, get := range gets {
		if record, err := get.Wait(); err == nil {
			puts[i] = n.TryPut(keys[i], sw.Text(record)+suffix, 0)
		}
	}
	for i, put := range puts {
		if put != nil {
			put.Ends(nil)
			took = append(took, keys[i])
		}
	}
	return took
}

// sixApart returns a ring at rest of nodes at 10, 50, 90, 130, 170 and 210, whose ranges are about equal.
func sixApart(t *testing.T, settings ...sw.Setting) *sw.World {
	t.Helper()
	w := sw.New(t, settings...)
	w.At(10).Start()
	for position := 50; position <= 210; position += 40 {
		w.Join(position)
	}
	w.InitStore(10)
	return w
}

func TestInARingCutInTwoEachKeyTakesTheAppendOfOneSideAndKeepsIt(t *testing.T) {
	keys := sw.SpreadKeys(48)
	sides := [][]int{{10, 50, 90}, {10, 90, 170}, {10, 50, 130}, {10, 50}, {10}}
	for _, left := range long.Pick(sides[:1], sides) {
		for _, cutFor := range []time.Duration{0, time.Minute} {
			t.Run(fmt.Sprint(left, " for ", cutFor), func(t *testing.T) {
				w := sixApart(t)
				w.At(10).PutAll(keys, "v")
				w.CutOff(left...)
				w.Run(cutFor)
				tookLeft := appendToAll(w.At(10), keys, " left")
				tookRight := appendToAll(w.At(210), keys, " right")
				sw.Equal(t, "appends", len(tookLeft)+len(tookRight), len(keys))
				w.Cut = nil
				w.Rest()
				w.At(210).ReadsAll(tookLeft, "v left")
				w.At(10).ReadsAll(tookRight, "v right")
				w.Becomes(15*time.Second, w.CheckCopies)
				w.AwaitCatchingUp()
			})
		}
	}
}
