package rtt

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
)

// blanks is the separator that stands for any run of white space.
const blanks = ' '

// A row is a line of the file that is not blank. It may also be a title, a heading or a note.
type row struct {
	line int
	// label is the first cell that is not blank, if that is a name.
	label string
	// cells keep their places in the line, with a blank one for the label. Blank cells at the end are left off.
	cells []cell
}

// readRows cuts text into rows. It leaves out blank lines and comments.
func readRows(text string, separator rune) ([]row, error) {
	if separator == blanks {
		text = strings.Map(plainSpace, text)
	}
	records := csv.NewReader(strings.NewReader(text))
	records.Comma = separator
	records.Comment = '#'
	records.FieldsPerRecord = -1                 // a title has fewer cells than the table
	records.LazyQuotes = true                    // and may have a stray quote
	records.TrimLeadingSpace = separator != '\t' // between tabs, this would swallow blank cells

	var rows []row
	for {
		fields, err := records.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return rows, err
		}
		line, _ := records.FieldPos(0)
		r := newRow(line, fields)
		isIndentedComment := strings.HasPrefix(strings.TrimSpace(fields[0]), "#")
		if len(r.cells) == 0 || isIndentedComment {
			continue
		}
		rows = append(rows, r)
		// The limits allow for a column and a row that number the sites.
		if len(r.numbers()) > maxSites+1 {
			return rows, fmt.Errorf("line %d: more than %d numbers", line, maxSites)
		}
		if len(rows) > maxSites+1 {
			return rows, fmt.Errorf("line %d: more than %d rows", line, maxSites)
		}
	}
}

// plainSpace turns any white space within a line into a space.
func plainSpace(c rune) rune {
	if c != '\n' && unicode.IsSpace(c) {
		return ' '
	}
	return c
}

func newRow(line int, fields []string) row {
	r := row{line: line}
	for _, field := range fields {
		r.cells = append(r.cells, newCell(field))
	}
	for len(r.cells) > 0 && r.cells[len(r.cells)-1].isBlank() {
		r.cells = r.cells[:len(r.cells)-1]
	}
	if first := r.indent(); first >= 0 && r.cells[first].isLabel() {
		r.label = r.cells[first].text
		r.cells[first] = cell{}
	}
	return r
}

// indent returns the index of the first cell that is not blank, or -1.
func (r row) indent() int {
	return slices.IndexFunc(r.cells, func(c cell) bool { return !c.isBlank() })
}

func (r row) isBlankAt(index int) bool { return index >= len(r.cells) || r.cells[index].isBlank() }

// numbers returns the values of the cells that are numbers.
func (r row) numbers() (values []float64) {
	for _, c := range r.cells {
		if c.isNumber {
			values = append(values, c.milliseconds)
		}
	}
	return values
}

func (r row) hasNumber() bool {
	return slices.ContainsFunc(r.cells, func(c cell) bool { return c.isNumber })
}

// check returns why r is not a row of round trips. It allows blank cells.
func (r row) check() error {
	for _, c := range r.cells {
		if !c.isBlank() && !c.isRoundTrip() {
			return fmt.Errorf("line %d: %.20q is not a round trip of 0 to %d ms", r.line, c.text, maxMilliseconds)
		}
	}
	if !r.hasNumber() {
		return fmt.Errorf("line %d: %.20q is not a row of round trips", r.line, r.label)
	}
	return nil
}
