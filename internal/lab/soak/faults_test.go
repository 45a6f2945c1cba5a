package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"testing"
)

func TestEachRoundHasEveryFaultOnce(t *testing.T) {
	harmless := func(context.Context, *rand.Rand) error { return nil }
	c, random := newChurn([]*fault{{inflict: harmless}, {inflict: harmless}, {inflict: harmless}}), rand.New(rand.NewPCG(1, 2))
	for strikes := 1; strikes <= 30; strikes++ {
		if err := c.strike(t.Context(), random); err != nil {
			t.Fatal(err)
		}
		covered := false
		select {
		case <-c.covered:
			covered = true
		default:
		}
		if covered != (strikes >= len(c.faults)) {
			t.Fatalf("after %d strikes, covered is %v", strikes, covered)
		}
		for _, f := range c.faults {
			if strikes%len(c.faults) == 0 && f.count.Load() != int64(strikes/len(c.faults)) {
				t.Fatalf("after %d strikes: %s", strikes, c)
			}
		}
	}
}

func TestAFaultThatDoesNotShowEndsTheSoak(t *testing.T) {
	unseen := errors.New("unseen")
	f := &fault{inflict: func(context.Context, *rand.Rand) error { return unseen }}
	if err := newChurn([]*fault{f}).strike(t.Context(), rand.New(rand.NewPCG(1, 2))); !errors.Is(err, unseen) || f.count.Load() != 0 {
		t.Errorf("it counts %d, and gives %v", f.count.Load(), err)
	}
}

func TestOnlyCIRefusesToLeaveFaultsOut(t *testing.T) {
	for _, ci := range []string{"", "true"} {
		t.Setenv("CI", ci)
		if err := leaveOut("cuts", errors.New("no root")); (err != nil) != (ci == "true") {
			t.Errorf("CI=%s, with an obstacle: %v", ci, err)
		}
		if err := leaveOut("cuts", nil); err != nil {
			t.Errorf("CI=%s, with none: %v", ci, err)
		}
	}
}
