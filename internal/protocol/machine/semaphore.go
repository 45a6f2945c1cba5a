package machine

import "slices"

// Work of up to one part in smallShare of the limit is small, and one part in laneShare more is set aside for it.
const smallShare, laneShare = 32, 8

// A Semaphore admits work in turn, while its sizes add up to no more than Limit. Work that is
// over the limit by itself goes alone. Small work that finds no room passes the rest, in a lane of its own.
type Semaphore struct {
	Limit      int64
	used, lane int64
	waiting    []*Permit
}

// A Permit is a place in a Semaphore's queue, and then the room that it was given.
type Permit struct {
	from *Semaphore
	size int64
	work func(*Permit)
	// total is the sum that it counts in, once it is admitted.
	total *int64
}

// Acquire calls work with the permit, now or later.
func (s *Semaphore) Acquire(size int64, work func(*Permit)) *Permit {
	p := &Permit{from: s, size: size, work: work}
	s.waiting = append(s.waiting, p)
	s.admit()
	return p
}

// Release gives up the room, or the place in the queue. It may be repeated.
func (p *Permit) Release() {
	if p.total == nil {
		p.from.waiting = slices.DeleteFunc(p.from.waiting, func(other *Permit) bool { return other == p })
		p.from.admit()
	} else {
		p.Shrink(0)
	}
}

// Shrink gives up the room of an admitted permit that is beyond size.
func (p *Permit) Shrink(size int64) {
	spare := max(p.size-size, 0)
	p.size, *p.total = p.size-spare, *p.total-spare
	p.from.admit()
}

func (s *Semaphore) admit() {
	for len(s.waiting) > 0 {
		at, total := 0, &s.used
		if s.used > 0 && s.used+s.waiting[0].size > s.Limit {
			at, total = slices.IndexFunc(s.waiting, func(p *Permit) bool { return p.size <= s.Limit/smallShare }), &s.lane
			if at < 0 || s.lane+s.waiting[at].size > s.Limit/laneShare {
				return
			}
		}
		p := s.waiting[at]
		s.waiting = slices.Delete(s.waiting, at, at+1)
		p.total, *total = total, *total+p.size
		p.work(p)
	}
}
