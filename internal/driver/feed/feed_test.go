package feed

import (
	"context"
	"slices"
	"testing"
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
