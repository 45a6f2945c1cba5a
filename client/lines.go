package client

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
)

// maxLine holds the largest max_payload in base64.
const maxLine = 3 << 29

// cutShort is the error of a reply that lacks its end line. The cause is nil if the reply seemed whole.
func cutShort(cause error) error {
	return fmt.Errorf("it was cut short: %w", cmp.Or(cause, io.ErrUnexpectedEOF))
}

// newLineScanner returns a scanner that gives only whole lines. One that is cut short is an error.
func newLineScanner(r io.Reader) *bufio.Scanner {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxLine)
	searched := 0 // or the start of a long line would be searched again after each read
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		if i := bytes.IndexByte(data[searched:], '\n'); i >= 0 {
			end := searched + i
			searched = 0
			return end + 1, data[:end], nil
		}
		if atEOF && len(data) > 0 {
			return 0, nil, io.ErrUnexpectedEOF
		}
		searched = len(data)
		return 0, nil, nil
	})
	return lines
}
