package pack

import "io"

// source is a position in a byte slice, with the methods that the library reads
// through. Unlike a bytes.Reader it can hand out its bytes without copying.
type source struct {
	data []byte
	next int
}

func (s *source) Read(b []byte) (int, error) {
	if s.next == len(s.data) {
		return 0, io.EOF
	}
	n := copy(b, s.data[s.next:])
	s.next += n
	return n, nil
}

func (s *source) ReadByte() (byte, error) {
	if s.next == len(s.data) {
		return 0, io.EOF
	}
	s.next++
	return s.data[s.next-1], nil
}

func (s *source) UnreadByte() error {
	if s.next == 0 {
		return io.ErrNoProgress
	}
	s.next--
	return nil
}
