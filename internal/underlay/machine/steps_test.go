package machine_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

var errFirst, errSecond = errors.New("first"), errors.New("second")

func TestEachStopsAtTheFirstErrorAndAllReportsItAtTheEnd(t *testing.T) {
	for _, tt := range []struct {
		outcomes  []error
		want      error
		eachTakes int
	}{
		{nil, nil, 0},
		{[]error{nil, nil}, nil, 2},
		{[]error{nil, errFirst, errSecond, nil}, errFirst, 2},
	} {
		var steps int
		var ends []int // the steps taken at each call of done
		step := func(outcome error, next func(error)) {
			steps++
			next(outcome)
		}
		done := func(err error) {
			ends, steps = append(ends, steps), 0
			if !errors.Is(err, tt.want) {
				t.Errorf("%v ended with %v", tt.outcomes, err)
			}
		}
		machine.Each(tt.outcomes, step, done)
		machine.All(tt.outcomes, step, done)
		if want := []int{tt.eachTakes, len(tt.outcomes)}; !slices.Equal(ends, want) {
			t.Errorf("%v: Each and All ended after %v steps, want %v", tt.outcomes, ends, want)
		}
	}
}
