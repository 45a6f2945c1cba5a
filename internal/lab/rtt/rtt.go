// Package rtt reads a square table of round trips in milliseconds, as a person, a spreadsheet or a
// cloud provider saves one.
//
// Start at [Read]. Package encoding/csv cuts the text into rows (row.go). This package then finds the
// table among its titles and notes (table.go), and turns it into a matrix (matrix.go).
package rtt

import (
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxSites = 8192
	// maxFileBytes has room for maxSites rows of numbers such as "123.456,".
	maxFileBytes = 8 * maxSites * maxSites
)

// separators are in the order in which Read tries them. A comma may be a decimal
// one, so it comes after the two that can only separate.
var separators = []rune{';', '\t', ',', blanks}

// plainLines ends every line with a line feed alone, and drops any byte-order mark after the first.
var plainLines = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "")

// Read takes a row to a line, in UTF-8, or in UTF-16 with a byte-order mark. Semicolons, tabs, commas
// or spaces separate the cells, which may be quoted and have decimal commas. The whole diagonal may be
// blank, which means 0. Read passes over titles, notes below the table, lines that begin with #, and the
// labels of rows and columns. What could be read in two ways is an error.
func Read(r io.Reader) ([][]time.Duration, error) {
	decoded := transform.NewReader(r, unicode.BOMOverride(transform.Nop))
	data, err := io.ReadAll(io.LimitReader(decoded, maxFileBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("the file is too large for a table of up to %d sites", maxSites)
	}
	text := plainLines.Replace(string(data))
	if at := strings.IndexByte(text, 0); at >= 0 {
		return nil, fmt.Errorf("line %d has a NUL byte: the file is not text, or is UTF-16 with no byte-order mark; save it as UTF-8",
			lineAt(text, at))
	}
	matrix, err := readText(text)
	// A title or a label may be in any encoding, as neither is kept. So bad bytes matter only if the table cannot be read.
	if at := strings.IndexRune(text, utf8.RuneError); err != nil && at >= 0 {
		return nil, fmt.Errorf("%w; also, line %d is not UTF-8, or is damaged or cut short; save the file as UTF-8", err, lineAt(text, at))
	}
	return matrix, err
}

func lineAt(text string, offset int) int { return 1 + strings.Count(text[:offset], "\n") }

// A reading is what one separator makes of a file.
type reading struct {
	separator rune
	rows      []row
	table     table
	matrix    [][]time.Duration
	err       error
}

func readText(text string) ([][]time.Duration, error) {
	best := bestReading(text)
	if best.err != nil {
		return nil, best.err
	}
	if err := checkDecimalMarks(best.table.rows, best.separator); err != nil {
		return nil, err
	}
	return best.matrix, nil
}

// bestReading takes the first separator that gives a matrix of several sites. One site proves nothing,
// since any lone number is such a matrix. Failing that, it takes the separator that finds the most
// numbers, whose error is the likeliest to help.
func bestReading(text string) reading {
	var best reading
	mostNumbers := -1
	for _, separator := range separators {
		if separator != blanks && !strings.ContainsRune(text, separator) {
			continue
		}
		attempt := readWith(text, separator)
		// Runs of white space hide the blank cells between tabs, so the other cells may have shifted.
		mayHaveShifted := separator == blanks && strings.Contains(text, "\t") && !hasZeroDiagonal(attempt.matrix)
		if len(attempt.matrix) > 1 && !mayHaveShifted {
			return attempt
		}
		if numbers := countNumbers(attempt.rows); numbers > mostNumbers {
			best = attempt
			mostNumbers = numbers
		}
	}
	return best
}

func readWith(text string, separator rune) reading {
	r := reading{separator: separator}
	r.rows, r.err = readRows(text, separator)
	if r.err == nil {
		r.table, r.err = findTable(r.rows)
	}
	if r.err == nil {
		r.matrix, r.err = r.table.matrix()
	}
	return r
}

func countNumbers(rows []row) (count int) {
	for _, r := range rows {
		count += len(r.numbers())
	}
	return count
}
