package timers

import "math/bits"

const (
	tickBits      = 44 // enough for the longest time.Duration
	digitBits     = 6  // so that a level's bitmap is one word
	slotsPerLevel = 1 << digitBits
	levelCount    = tickBits/digitBits + 1
	slotCount     = (levelCount-1)*slotsPerLevel + 1<<(tickBits%digitBits)
)

// levels files timers by tick. Read a tick as a number in base 64: a timer is
// on the level of the highest digit in which it differs from the cursor, in the
// slot of that digit. So slots in index order are in time order, a slot of
// level 0 holds a single tick, and timers with equal ticks share a slot.
type levels[T any] struct {
	cursor   uint64             // no timer's tick is lower
	occupied [levelCount]uint64 // slots that hold a timer
	unsorted [levelCount]uint64 // slots whose head may not be their earliest
	slots    [slotCount]slot[T]
}

// locate returns the slot for a tick, with its level and its bit in that level.
func (l *levels[T]) locate(tick uint64) (s *slot[T], level int, bit uint64) {
	differing := tick ^ l.cursor
	highestBit := bits.Len64(differing|1) - 1 // 0 for the cursor's own tick
	level = highestBit / digitBits
	digit := int(tick >> (level * digitBits) % slotsPerLevel)
	return &l.slots[level*slotsPerLevel+digit], level, 1 << digit
}

func (l *levels[T]) insert(t *Timer[T]) {
	s, level, bit := l.locate(t.tick)
	s.push(t)
	l.occupied[level] |= bit
	if t.tick < t.prev.tick {
		l.unsorted[level] |= bit
	}
}

func (l *levels[T]) remove(t *Timer[T]) {
	s, level, bit := l.locate(t.tick)
	s.remove(t)
	if s.head == nil {
		l.occupied[level] &^= bit
		l.unsorted[level] &^= bit
	}
}

// earliest returns the lowest tick, or the zero minimum if there is no timer.
func (l *levels[T]) earliest() minimum {
	for level, occupied := range l.occupied[:] {
		if occupied == 0 {
			continue
		}
		digit := bits.TrailingZeros64(occupied)
		s := &l.slots[level*slotsPerLevel+digit]
		if l.unsorted[level]&(1<<digit) != 0 {
			return s.earliest()
		}
		return minimum{tick: s.head.tick, timers: 1}
	}
	return minimum{}
}

// advance moves the cursor forward to a tick that no timer precedes. The slots
// that it passes are therefore empty, and only the timers of the slot in which
// it lands move to lower levels, however long the jump.
func (l *levels[T]) advance(tick uint64) {
	s, level, bit := l.locate(tick)
	l.cursor = tick
	if level == 0 {
		return
	}
	l.occupied[level] &^= bit
	l.unsorted[level] &^= bit
	for s.head != nil {
		t := s.head
		s.remove(t)
		l.insert(t)
	}
}

// current returns the first timer whose tick is the cursor, if any.
func (l *levels[T]) current() *Timer[T] {
	return l.slots[l.cursor%slotsPerLevel].head
}
