package timers

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
	"unsafe"
)

const ms = time.Millisecond

func TestPastDeadlineIsDueAtOnce(t *testing.T) {
	var w Wheel[int]
	var timer Timer[int]
	now := 5*ms + ms/2
	w.Expire(now)
	for _, deadline := range []time.Duration{now, 0, math.MinInt64} {
		w.Add(&timer, deadline)
		if next, _ := w.Next(); next > now || w.Expire(now) != &timer {
			t.Errorf("a deadline of %v is not due at %v", deadline, now)
		}
	}
}

func TestDeadlinesOnEveryLevel(t *testing.T) {
	var w Wheel[int]
	var timers [tickBits + 1]Timer[int]
	w.Add(&timers[tickBits], math.MaxInt64)
	for i := range tickBits {
		w.Add(&timers[i], ms<<i)
	}
	for i := range timers {
		next, _ := w.Next()
		if next != min(timers[i].Deadline(), latest) || w.Expire(next-1) != nil || w.Expire(next) != &timers[i] {
			t.Fatalf("the timer for %v did not expire at exactly %v", timers[i].Deadline(), next)
		}
	}
}

func TestTimeNeverRunsBackwards(t *testing.T) {
	var w Wheel[int]
	var timer Timer[int]
	w.Expire(time.Hour)
	w.Add(&timer, time.Hour+ms)
	if w.Expire(-1) != nil || w.Expire(ms) != nil || w.Expire(time.Hour+ms) != &timer {
		t.Error("an earlier time disturbed the wheel")
	}
}

func TestWheelIsSmallAndDoesNotAllocate(t *testing.T) {
	var w Wheel[int]
	if size := unsafe.Sizeof(w); size > 4096 {
		t.Errorf("a wheel takes %d bytes", size)
	}
	var a, b Timer[int]
	var now time.Duration
	allocs := testing.AllocsPerRun(100, func() {
		now += time.Minute
		w.Add(&a, now)
		w.Add(&b, now)
		w.Cancel(&a)
		w.Next()
		w.Expire(now)
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

// BenchmarkTimeouts keeps 4,096 jittered timeouts pending. Each step replaces
// the oldest, as a reply and a new request would, and then calls Expire and Next.
func BenchmarkTimeouts(b *testing.B) {
	var w Wheel[int]
	timers := make([]Timer[int], 4096)
	random := rand.New(rand.NewPCG(1, 2))
	var now time.Duration
	for i := 0; b.Loop(); i++ {
		now += 10 * time.Microsecond
		w.Add(&timers[i%len(timers)], now+time.Second+time.Duration(random.Int64N(int64(20*ms))))
		w.Expire(now)
		w.Next()
	}
}

func BenchmarkExpireNothingDue(b *testing.B) {
	var w Wheel[int]
	w.Add(new(Timer[int]), time.Hour)
	for b.Loop() {
		w.Expire(time.Second)
	}
}
