package machine

// A Semaphore admits work in turn, while its sizes add up to no more than Limit.
// Work that is over the limit by itself goes alone.
type Semaphore struct {
	Limit   int64
	used    int64
	waiting []sized
}

type sized struct {
	size int64
	work func(release func())
}

// Acquire calls work, now or later, which must call release once.
func (s *Semaphore) Acquire(size int64, work func(release func())) {
	s.waiting = append(s.waiting, sized{size, work})
	s.admit()
}

func (s *Semaphore) admit() {
	for len(s.waiting) > 0 && (s.used == 0 || s.used+s.waiting[0].size <= s.Limit) {
		next := s.waiting[0]
		s.waiting[0], s.waiting, s.used = sized{}, s.waiting[1:], s.used+next.size
		next.work(func() {
			s.used -= next.size
			s.admit()
		})
	}
}
