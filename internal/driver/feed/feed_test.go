package feed

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFullBacklogLosesItsOldestEvents(t *testing.T) {
	const limit, last = 3, 100
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	var f Feed[int]
	defer f.Close()
	events := f.Subscribe(ctx, Subscription[int]{Limit: limit})
	for event := 1; event <= last; event++ {
		f.Publish(event)
	}
	var got []int
	for event := range events {
		got = append(got, event)
		if event == last {
			break
		}
	}
	// The pump may hold one older event besides the backlog.
	if len(got) == limit+1 {
		got = got[1:]
	}
	if want := []int{last - 2, last - 1, last}; !slices.Equal(got, want) {
		t.Errorf("events = %v, want %v", got, want)
	}
}

func TestEachEventTellsOfAllThatWasLostJustBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var f Feed[[2]int]
		defer f.Close()
		events := SubscribeAs(t.Context(), &f, Subscription[[2]int]{Limit: 2}, func(e [2]int, missed int) [2]int { return [2]int{e[0], missed} })
		for event, skipped := range []int{0, 10, 0, 100} {
			f.Skip(skipped)
			f.Publish([2]int{event})
			synctest.Wait() // the pump holds the first
		}
		if got, want := [][2]int{<-events, <-events, <-events}, [][2]int{{0, 0}, {2, 11}, {3, 100}}; !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}
