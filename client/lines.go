package client

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
)

// maxLine is 1.5 GiB, which holds the largest max_payload in base64.
const maxLine = 1536 << 20

// cutShort is the error of a reply that lacks its end line. The cause is nil if the reply seemed whole.
func cutShort(cause error) error {
	if cause == nil {
		cause = io.ErrUnexpectedEOF
	}
	return fmt.Errorf("it was cut short: %w", cause)
}

// newLineScanner returns a scanner that gives only whole lines. One that is cut short is an error.
func newLineScanner(r io.Reader) *bufio.Scanner {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxLine)
	lines.Split(new(lineSplitter).split)
	return lines
}

// A lineSplitter finds the ends of lines for one [bufio.Scanner].
type lineSplitter struct {
	// searched is how much of the present line is known to have no newline. Without it,
	// the start of a long line would be searched again after each read.
	searched int
}

// split is a [bufio.SplitFunc].
func (s *lineSplitter) split(data []byte, atEOF bool) (advance int, line []byte, err error) {
	if i := bytes.IndexByte(data[s.searched:], '\n'); i >= 0 {
		end := s.searched + i
		s.searched = 0
		return end + 1, data[:end], nil
	}
	if atEOF && len(data) > 0 {
		return 0, nil, io.ErrUnexpectedEOF
	}
	s.searched = len(data)
	return 0, nil, nil // the scanner then reads more
}
