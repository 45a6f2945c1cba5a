package machine

// maxFree bounds what a burst leaves behind.
const maxFree = 1024

// FreeList keeps used values for reuse, so that steady traffic allocates nothing.
type FreeList[T any] struct {
	free []*T
}

// Get returns a used value as it was left, or else a zero one.
func (s *FreeList[T]) Get() *T {
	if last := len(s.free) - 1; last >= 0 {
		v := s.free[last]
		s.free = s.free[:last]
		return v
	}
	return new(T)
}

// Put takes back a value that nothing uses any more.
func (s *FreeList[T]) Put(v *T) {
	if len(s.free) < maxFree {
		s.free = append(s.free, v)
	}
}
