// Package rtt reads a square table of round trips in milliseconds, as a person or a spreadsheet saves one.
package rtt

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/charset"
)

const maxSites = 8192

// Read takes a row to a line, in UTF-8 or UTF-16. Semicolons, tabs, commas or spaces separate the
// cells, which may be quoted and have decimal commas. It passes over titles, notes below the table,
// lines that begin with #, and the labels of rows and columns. What could be read in two ways is an error.
func Read(r io.Reader) ([][]time.Duration, error) {
	var t table
	lines := bufio.NewScanner(charset.NewReader(r))
	lines.Buffer(nil, 32*maxSites)
	lines.Split(scanLine)
	line := 1
	for ; lines.Scan(); line++ {
		if err := t.add(line, strings.ReplaceAll(lines.Text(), "\ufeff", "")); err != nil {
			return nil, err
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("line %d is too long for a row of up to %d numbers", line, maxSites)
	case err != nil:
		return nil, err
	}
	return t.matrix()
}

// scanLine is [bufio.ScanLines] for which a lone carriage return also ends a line.
func scanLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	if end >= 0 && end+1 < len(data) && data[end] == '\r' && data[end+1] != '\n' {
		return end + 1, data[:end], nil
	}
	return bufio.ScanLines(data, atEOF)
}
