package machine

import "testing"

func TestAFreeListKeepsOnlyPartOfABurst(t *testing.T) {
	var list FreeList[bool]
	for range 2 * maxFree {
		list.Put(new(true))
	}
	for i := range 2 * maxFree {
		if used := *list.Get(); used != (i < maxFree) {
			t.Fatalf("value %d: used = %t", i, used)
		}
	}
}
