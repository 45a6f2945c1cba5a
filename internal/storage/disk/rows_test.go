package disk

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestTheRowCacheKnowsOnlyTheLastValue(t *testing.T) {
	c, model, random := newRowCache(8<<10), map[string][]byte{}, rand.New(rand.NewPCG(1, 1))
	hits := 0
	for range 20_000 {
		key := bytes.Repeat([]byte{byte(random.IntN(20))}, random.IntN(3))
		if got, known := c.get(key); known {
			hits++
			if want := model[string(key)]; !bytes.Equal(got, want) || (got == nil) != (want == nil) {
				t.Fatalf("%q has %q, want %q", key, got, want)
			}
		}
		value := [][]byte{nil, {}, keyOf(random.IntN(100)), make([]byte, maxRowValue/2), make([]byte, maxRowValue+1)}[random.IntN(5)]
		model[string(key)] = value
		c.set(key, value)
	}
	if hits < 5000 {
		t.Errorf("only %d hits", hits)
	}
}

func TestAReadDuringACommitDoesNotCacheWhatThatOverwrites(t *testing.T) {
	c, key := newRowCache(8<<10), []byte("key")
	c.set(key, make([]byte, maxRowValue+1))
	c.fill(key, []byte("old"))
	if got, known := c.get(key); known {
		t.Errorf("%q is cached", got)
	}
	c.noteCommit()
	c.fill(key, []byte("read"))
	if got, _ := c.get(key); string(got) != "read" {
		t.Errorf("after the commit, %q is cached", got)
	}
}

func TestTheRowCacheKeepsNearlyAllTheRowsThatFit(t *testing.T) {
	const rowBytes = 2 * bytesPerSlot
	c := newRowCache(1 << 20)
	count, lost := len(c.rows)/rowBytes, 0
	for i := range count {
		c.set(keyOf(i), make([]byte, rowBytes-rowHeader))
	}
	for i := range count {
		if _, known := c.get(keyOf(i)); !known {
			lost++
		}
	}
	if lost > count/25 {
		t.Errorf("%d of %d rows are lost", lost, count)
	}
}
