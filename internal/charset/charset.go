// Package charset turns UTF-16, as Windows tools save it, into UTF-8 while it is read.
// It passes all other bytes on as they are, and a byte-order mark as U+FEFF.
package charset

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

// ErrCutShort says that UTF-16 ended within a character.
var ErrCutShort = errors.New("the file is UTF-16 that was cut short or mixed with another encoding; save it as UTF-8")

const bufferBytes = 64 << 10

// NewReader reads text in one encoding, which it tells from the first 64 KiB.
func NewReader(r io.Reader) io.Reader {
	return &reader{in: bufio.NewReaderSize(r, bufferBytes), sampleBytes: bufferBytes, undecided: true}
}

// NewLineReader reads text whose lines each begin with a byte-order mark or an ASCII character.
// It tells each line's encoding afresh, so files that were saved differently may follow each
// other, and it hands on a line without waiting for the next.
func NewLineReader(r io.Reader) io.Reader {
	return &reader{in: bufio.NewReaderSize(r, bufferBytes), sampleBytes: 2, undecided: true, eachLine: true}
}

type reader struct {
	in                  *bufio.Reader
	sampleBytes         int
	eachLine, undecided bool
	order               binary.ByteOrder // nil unless the text is UTF-16
	out                 bytes.Buffer
	err                 error // what ended the input; in may still hold bytes from before it
}

// Read never returns text together with an error, so a caller can tell where the error was.
func (r *reader) Read(p []byte) (int, error) {
	if r.out.Len() == 0 {
		if err := r.fill(); err != nil {
			return 0, err
		}
	}
	return r.out.Read(p)
}

// peek returns all that is buffered, which is less than least only at the end of the input.
func (r *reader) peek(least int) []byte {
	if r.err == nil {
		_, r.err = r.in.Peek(least)
	}
	data, _ := r.in.Peek(r.in.Buffered())
	return data
}

// fill decodes at least one character, and at most one line.
func (r *reader) fill() error {
	if r.undecided {
		sample := r.peek(r.sampleBytes)
		r.order, r.undecided = orderOf(sample[:min(len(sample), r.sampleBytes)]), false
	}
	var used int
	if r.order == nil {
		used = r.copyLine()
	} else {
		used = r.decodeLine()
	}
	switch {
	case used == 0 && r.in.Buffered() > 0 && errors.Is(r.err, io.EOF):
		return ErrCutShort
	case used == 0:
		return r.err
	}
	r.undecided = r.eachLine && bytes.HasSuffix(r.out.Bytes(), []byte("\n"))
	_, err := r.in.Discard(used)
	return err
}

func (r *reader) copyLine() (used int) {
	data := r.peek(1)
	if end := bytes.IndexByte(data, '\n'); end >= 0 {
		data = data[:end+1]
	}
	r.out.Write(data)
	return len(data)
}

// decodeLine turns half a surrogate pair into U+FFFD.
func (r *reader) decodeLine() (used int) {
	data := r.peek(2)
	if len(data) >= 2 && utf16.IsSurrogate(rune(r.order.Uint16(data))) {
		data = r.peek(4)
	}
	for c := rune(0); c != '\n' && used+2 <= len(data); used += 2 {
		c = rune(r.order.Uint16(data[used:]))
		if utf16.IsSurrogate(c) {
			if used+4 > len(data) {
				break
			}
			c = utf16.DecodeRune(c, rune(r.order.Uint16(data[used+2:])))
			if c != utf8.RuneError {
				used += 2
			}
		}
		r.out.WriteRune(c)
	}
	return used
}

// orderOf returns nil unless sample is UTF-16. With no byte-order mark, it goes
// by the zero halves of ASCII characters, which no 8-bit text has.
func orderOf(sample []byte) binary.ByteOrder {
	var zeros [2]int
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case bytes.HasPrefix(sample, []byte{0xff, 0xfe}):
		return binary.LittleEndian
	case bytes.HasPrefix(sample, []byte{0xfe, 0xff}):
		return binary.BigEndian
	case zeros[0]+zeros[1] <= len(sample)/16:
		return nil
	case zeros[1] > zeros[0]:
		return binary.LittleEndian
	}
	return binary.BigEndian
}
