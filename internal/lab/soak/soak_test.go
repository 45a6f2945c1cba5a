package main

import (
	"testing"
	"time"
)

func TestAKeyMayHoldOnlyItsLastWriteOrADoubtfulOne(t *testing.T) {
	e, now := entry{key: []byte("key")}, time.Unix(0, 0)
	expect := func(allowed ...bool) {
		t.Helper()
		for w, want := range allowed {
			if err := e.judge(e.value(write(w))); (err == nil) != want {
				t.Errorf("%+v: write %d gives %v", e, w, err)
			}
		}
	}
	expect(true, false, false, false)
	e.acknowledge(1, now)
	e.doubt(2, now)
	expect(false, true, true, false)
	e.acknowledge(3, now.Add(straggle))
	expect(false, false, true, true)
	e.acknowledge(absent, now.Add(2*straggle))
	expect(true, false, false, false)
	if e.judge([]byte{}) == nil {
		t.Error("an empty value passes for an absent one")
	}
}

func TestAFailedWriteThatHasBeenReadMayNotBeUndone(t *testing.T) {
	e := entry{key: []byte("key"), acknowledged: 1}
	e.doubt(2, time.Unix(0, 0))
	for _, w := range []write{1, 2, 2} {
		if err := e.observe(e.value(w)); err != nil {
			t.Fatal(err)
		}
	}
	if e.observe(e.value(1)) == nil {
		t.Error("the key has gone back to its earlier value")
	}
}

func TestOnlyACallThatOverlapsAnUpheavalIsExcused(t *testing.T) {
	var c calm
	before := c.watch()
	restore := c.interrupt()
	during := c.watch()
	if before() || during() {
		t.Error("an upheaval passes for calm")
	}
	restore()
	if before() || during() || !c.watch()() {
		t.Error("after an upheaval, only a later call may count as calm")
	}
}

func TestCopiesMustBeThreeAndRight(t *testing.T) {
	e := entry{key: []byte("key"), acknowledged: 2}
	old, last := e.value(1), e.value(2)
	for name, values := range map[string][][]byte{
		"right": {last, last, last}, "none": nil, "two": {last, last}, "four": {last, last, last, last},
		"one old": {last, last, old}, "all old": {old, old, old},
	} {
		if err := judgeCopies([]entry{e}, map[string][][]byte{"key": values}); (err == nil) != (name == "right") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestGrowthIsALeakButWarmingUpAndSpikesAreNot(t *testing.T) {
	r := resource{percent: 50, slack: 5}
	for name, tt := range map[string]struct {
		byQuarter [quarters][]float64
		flat      bool
	}{
		"warming up":   {[quarters][]float64{{1}, {100}, {100}, {100}}, true},
		"spike":        {[quarters][]float64{{100}, {100}, {100}, {100, 900, 100}}, true},
		"at the limit": {[quarters][]float64{{100}, {100}, {100}, {155}}, true},
		"past it":      {[quarters][]float64{{100}, {100}, {100}, {156}}, false},
		"no samples":   {[quarters][]float64{{100}, {100}}, false},
	} {
		if _, err := r.compare(tt.byQuarter); (err == nil) != tt.flat {
			t.Errorf("%s: %v", name, err)
		}
	}
}
