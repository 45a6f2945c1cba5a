package table_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

func TestMemoryBehavesLikeASortedMap(t *testing.T) {
	name := func(i int) string { return fmt.Sprintf("shared%03x", i) } // the last digit is past the first 8 bytes
	number := rapid.IntRange(0, 1000)
	rapid.Check(t, func(t *rapid.T) {
		var kv table.Memory
		want, step := map[string]string{}, 0
		// Runs of keys are what splits a leaf, or empties one.
		run := func(t *rapid.T, change func(key string)) {
			first, stride := number.Draw(t, "first"), rapid.IntRange(1, 3).Draw(t, "stride")
			for i := range rapid.SampledFrom([]int{1, 30, 300}).Draw(t, "length") {
				change(name(first + i*stride))
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				step++
				run(t, func(key string) {
					want[key] = key + name(step)
					kv.Set([]byte(key), []byte(want[key]))
				})
			},
			"delete": func(t *rapid.T) {
				run(t, func(key string) {
					delete(want, key)
					kv.Delete([]byte(key))
				})
			},
			"get": func(t *rapid.T) {
				run(t, func(key string) {
					if got, _ := kv.Get([]byte(key)); string(got) != want[key] {
						t.Fatalf("%s is %q, want %q", key, got, want[key])
					}
				})
			},
			"scan": func(t *rapid.T) {
				from, to, limit := name(number.Draw(t, "from")), name(2*number.Draw(t, "to")), 1+number.Draw(t, "limit")
				keys := slices.DeleteFunc(slices.Sorted(maps.Keys(want)), func(key string) bool { return key < from || key >= to })
				var got []string
				must(t, kv.Scan([]byte(from), []byte(to), func(key, _ []byte) bool {
					got = append(got, string(key))
					return len(got) < limit
				}))
				keys = keys[:min(len(keys), limit)]
				if !slices.Equal(got, keys) {
					t.Fatalf("scanned %v, want %v", got, keys)
				}
			},
		})
	})
}
