package testnet

import (
	"context"
	"fmt"
	"time"
)

const (
	// These are the pauses between two looks at a ring that is healing, and at one that is whole.
	healingPoll = 200 * time.Millisecond
	calmPoll    = 500 * time.Millisecond
	// pollPerNode is added for each node, so that watching a large ring does not load it.
	pollPerNode = 10 * time.Millisecond
)

// watch reports what happens to the ring, until ctx ends.
func watch(ctx context.Context, r *roster) {
	var story narrator
	for {
		s := r.snapshot()
		s.poll(ctx)
		result := s.judge(s.explore(ctx))
		if ctx.Err() != nil {
			return
		}
		r.publish(&story, s, result)

		pause := calmPoll
		if !result.whole() {
			pause = healingPoll
		}
		pause += time.Duration(len(s.nodes)) * pollPerNode
		select {
		case <-ctx.Done():
			return
		case <-r.changed: // look again at once
		case <-time.After(pause):
		}
	}
}

// publish prints what the narrator makes of the verdict on a snapshot, and records the guests of a whole ring.
func (r *roster) publish(story *narrator, s *snapshot, result verdict) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refreshLocked()
	outdated := r.events != s.events
	if outdated && result.whole() {
		return // a ring that was whole before the latest event proves nothing
	}
	for _, line := range story.tell(time.Now(), s, result) {
		fmt.Fprintln(r.options.Progress, line)
	}
	if result.whole() {
		r.guests = result.guests
	}
}
