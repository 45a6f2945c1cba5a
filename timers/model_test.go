package timers

import (
	"cmp"
	"flag"
	"os"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// TestMain fixes the seed, so that every run is the same unless -rapid.seed says
// otherwise.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// sortedList is the plain way to do a Wheel's job.
type sortedList struct {
	entries []entry
	now     time.Duration
	serving time.Duration // the millisecond that expire has reached
}

type entry struct {
	timer *Timer[int]
	due   time.Duration
}

func (l *sortedList) add(t *Timer[int], deadline time.Duration) {
	l.cancel(t)
	due := (deadline + ms - 1).Truncate(ms)
	if deadline <= l.now {
		due = max(min(due, l.now.Truncate(ms)), l.serving)
	}
	l.entries = append(l.entries, entry{t, due})
	slices.SortStableFunc(l.entries, func(a, b entry) int { return cmp.Compare(a.due, b.due) })
}

func (l *sortedList) cancel(t *Timer[int]) {
	l.entries = slices.DeleteFunc(l.entries, func(e entry) bool { return e.timer == t })
}

func (l *sortedList) next() (time.Duration, bool) {
	if len(l.entries) == 0 {
		return 0, false
	}
	return l.entries[0].due, true
}

func (l *sortedList) expire(now time.Duration) *Timer[int] {
	l.now, l.serving = now, now.Truncate(ms)
	if due, ok := l.next(); !ok || due > now {
		return nil
	}
	first := l.entries[0]
	l.entries, l.serving = l.entries[1:], first.due
	return first.timer
}

// span draws lengths of time from nanoseconds to years, often in whole units so
// that timers share ticks and slots.
var span = rapid.Custom(func(t *rapid.T) time.Duration {
	unit := rapid.SampledFrom([]time.Duration{ms, 1, ms / 3, 20 * ms, time.Second, time.Minute, time.Hour, 100 * time.Hour})
	return unit.Draw(t, "unit") * time.Duration(rapid.IntRange(0, 130).Draw(t, "count"))
})

func TestWheelMatchesASortedList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var wheel Wheel[int]
		var list sortedList
		var timers [24]Timer[int]
		for i := range timers {
			timers[i].Value = i
		}
		pick := func() *Timer[int] { return &timers[rapid.IntRange(0, len(timers)-1).Draw(t, "timer")] }
		add := func(deadline time.Duration) {
			timer := pick()
			wheel.Add(timer, deadline)
			list.add(timer, deadline)
		}
		expire := func(now time.Duration) bool {
			got, want := wheel.Expire(now), list.expire(now)
			if got != want {
				t.Fatalf("Expire(%v) = %+v, want %+v", now, got, want)
			}
			if got != nil && (got.Deadline() > now || got.Pending()) {
				t.Fatalf("Expire(%v) = %+v, which is early or still pending", now, got)
			}
			return got != nil
		}

		t.Repeat(map[string]func(*rapid.T){
			"add a cluster": func(t *rapid.T) {
				base := list.now + span.Draw(t, "ahead")
				for _, offset := range rapid.SliceOfN(rapid.IntRange(0, 5), 1, 6).Draw(t, "offsets") {
					add(base + time.Duration(offset)*ms)
				}
			},
			"add in the past": func(t *rapid.T) { add(list.now - span.Draw(t, "ago")) },
			"cancel": func(*rapid.T) {
				timer := pick()
				wheel.Cancel(timer)
				list.cancel(timer)
			},
			"expire one": func(t *rapid.T) { expire(list.now + span.Draw(t, "wait")) },
			"sleep and drain": func(*rapid.T) {
				due, _ := list.next()
				expire(max(list.now, due-1))
				for expire(max(list.now, due)) {
				}
			},
			"next": func(t *rapid.T) {
				got, ok := wheel.Next()
				if want, wantOK := list.next(); got != want || ok != wantOK {
					t.Fatalf("Next = %v, %t, want %v, %t", got, ok, want, wantOK)
				}
			},
			"": func(t *rapid.T) {
				if wheel.Len() != len(list.entries) {
					t.Fatalf("Len = %d, want %d", wheel.Len(), len(list.entries))
				}
			},
		})
		for expire(latest) {
		}
	})
}
