package queues

import (
	"strings"
	"testing"
)

// fill pushes letters: 'a' to class 0, 'b' to class 1 and so on.
func fill(s *Set[byte], letters string) {
	for _, letter := range []byte(letters) {
		s.Push(int(letter-'a'), letter)
	}
}

func drain(s *Set[byte]) string {
	var letters []byte
	for letter, ok := s.Pop(); ok; letter, ok = s.Pop() {
		letters = append(letters, letter)
	}
	return string(letters)
}

func TestServedByPriorityUpToMaxDeep(t *testing.T) {
	s := New[byte]([]Class{{2, 1, 9}, {1, 3, 9}, {2, 2, 9}})
	fill(s, "cccccaaabbbbbbb")
	if got, want := drain(s), "bbbacc"+"bbbacc"+"bac"; got != want {
		t.Errorf("served %s, want %s", got, want)
	}
}

func TestHigherClassCutsInWhileItHasAllowance(t *testing.T) {
	s := New[byte]([]Class{{0, 2, 9}, {1, 3, 9}})
	fill(s, "abbbb")
	s.Pop()
	s.Pop()
	fill(s, "aa")
	if got, want := drain(s), "abb"+"ab"; got != want {
		t.Errorf("served %s, want %s", got, want)
	}
}

func TestRunningDryStartsANewRound(t *testing.T) {
	s := New[byte]([]Class{{0, 1, 9}, {1, 1, 9}})
	fill(s, "a")
	s.Pop()
	fill(s, "ba")
	if got := drain(s); got != "ab" {
		t.Errorf("served %s, want ab", got)
	}
}

func TestNoClassStarvesUnderAFlood(t *testing.T) {
	s := New[byte]([]Class{{0, 8, 4}, {1, 4, 4}, {2, 1, 4}})
	var served []byte
	for range 50 * 13 {
		fill(s, "abc")
		letter, _ := s.Pop()
		served = append(served, letter)
	}
	if string(served) != strings.Repeat("aaaaaaaabbbbc", 50) {
		t.Errorf("served %s", served)
	}
}

func TestOrderSurvivesGrowthAndWrapping(t *testing.T) {
	const capacity = 100
	s := New[int]([]Class{{0, 1, capacity}})
	pushed := 0
	for want := range 1000 {
		for range 3 {
			if s.Push(0, pushed) {
				pushed++
			}
		}
		if got, _ := s.Pop(); got != want {
			t.Fatalf("popped %d, want %d", got, want)
		}
		if size := len(s.queues[0].items); size > min(capacity, firstSize+2*pushed) {
			t.Fatalf("room for %d items after %d pushes", size, pushed)
		}
	}
}

func TestFullOrClosedDropsAndCounts(t *testing.T) {
	s := New[byte]([]Class{{0, 1, 2}, {1, 1, 2}})
	fill(s, "aab")
	if s.Push(0, 'a') || !s.Full(0) || s.Full(1) || s.Stats(0) != (Stats{Depth: 2, Dropped: 1}) {
		t.Errorf("when full: %+v", s.Stats(0))
	}
	s.Close()
	s.Close()
	if s.Push(1, 'b') || s.Stats(1) != (Stats{Depth: 1, Dropped: 1}) {
		t.Errorf("when closed: %+v", s.Stats(1))
	}
	if got := drain(s); got != "aba" {
		t.Errorf("drained %s after Close, want aba", got)
	}
}

func TestNewRefusesAClassThatCouldNeverBeServed(t *testing.T) {
	for _, class := range []Class{{MaxDeep: 1}, {Capacity: 1}} {
		func() {
			defer func() { _ = recover() }()
			New[int]([]Class{class})
			t.Errorf("New accepted %+v", class)
		}()
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	s := New[int]([]Class{{0, 1, 4}})
	allocs := testing.AllocsPerRun(100, func() {
		s.Push(0, 1)
		_ = s.PushWait(t.Context(), 0, 2)
		s.Pop()
		s.Pop()
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func BenchmarkPushPop(b *testing.B) {
	s := New[int]([]Class{{0, 8, 64}, {1, 8, 64}, {2, 8, 64}, {3, 8, 64}, {4, 8, 64}})
	for b.Loop() {
		s.Push(4, 1)
		s.Pop()
	}
}
