package machine

import "slices"

const (
	// Work is small if its size is at most one part in smallDivisor of the limit.
	smallDivisor = 32
	// Small work has a lane of its own on top of the limit, of one part in laneDivisor of it.
	laneDivisor = 8
)

// A Semaphore admits work in turn, while its sizes add up to no more than Limit. Work that is
// over the limit by itself goes alone. Small work that finds no room passes the rest, in a lane of its own.
type Semaphore struct {
	Limit int64
	// used is the room that is taken within the limit, and lane that in the lane for small work.
	used    int64
	lane    int64
	waiting []*Permit
}

// A Permit is a place in a Semaphore's queue, and then the room that it was given.
type Permit struct {
	from *Semaphore
	size int64
	work func(*Permit)
	// total points at the semaphore's used or lane, whichever the permit counts in. It is nil until it is admitted.
	total *int64
}

// Acquire calls work with the permit once there is room, perhaps before it returns. The room is taken until Release.
func (s *Semaphore) Acquire(size int64, work func(*Permit)) *Permit {
	p := &Permit{from: s, size: size, work: work}
	s.waiting = append(s.waiting, p)
	s.admit()
	return p
}

// Release gives up the room, or the place in the queue. It may be repeated. Work that then has room begins before
// Release returns.
func (p *Permit) Release() {
	if p.total == nil {
		p.from.waiting = slices.DeleteFunc(p.from.waiting, func(other *Permit) bool { return other == p })
		p.from.admit()
	} else {
		p.Shrink(0)
	}
}

// Shrink gives up the room of an admitted permit that is beyond size, and begins the work that then has room.
func (p *Permit) Shrink(size int64) {
	spare := max(p.size-size, 0)
	p.size -= spare
	*p.total -= spare
	p.from.admit()
}

// admit starts all the waiting work that has room.
func (s *Semaphore) admit() {
	for len(s.waiting) > 0 {
		if s.fitsLimit(s.waiting[0]) {
			s.start(0, &s.used)
			continue
		}
		firstSmall := slices.IndexFunc(s.waiting, s.isSmall)
		if firstSmall < 0 || !s.fitsLane(s.waiting[firstSmall]) {
			return
		}
		s.start(firstSmall, &s.lane)
	}
}

func (s *Semaphore) fitsLimit(p *Permit) bool { return s.used == 0 || s.used+p.size <= s.Limit }

func (s *Semaphore) isSmall(p *Permit) bool { return p.size <= s.Limit/smallDivisor }

func (s *Semaphore) fitsLane(p *Permit) bool { return s.lane+p.size <= s.Limit/laneDivisor }

// start takes the permit at an index out of the queue, counts it in total, and runs its work.
func (s *Semaphore) start(index int, total *int64) {
	p := s.waiting[index]
	s.waiting = slices.Delete(s.waiting, index, index+1)
	p.total = total
	*total += p.size
	p.work(p)
}
