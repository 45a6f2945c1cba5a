package rtt

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// table collects the lines of a file.
type table struct {
	rows  []row
	marks marks
	// heading is the last line above the rows, which may name the columns.
	heading sighting
	// suspect is the line above the rows that has the most numbers: it may be a row with a slip in it.
	suspect row
}

func (t *table) add(line int, text string) error {
	if strings.HasPrefix(strings.TrimSpace(text), "#") || strings.Trim(text, " \t\u00a0,;\"\x1a") == "" {
		return nil
	}
	r, cells := readRow(text)
	r.line = line
	if len(t.rows) == 1 && t.rows[0].label != "" && len(t.rows[0].values) == 1 && len(r.values) > 1 {
		t.rows, t.marks = nil, marks{} // it was a title that ends in a number
	}
	switch {
	case len(r.values) > maxSites+1:
		return fmt.Errorf("line %d: more than %d numbers", line, maxSites)
	case len(t.rows) > maxSites:
		return fmt.Errorf("line %d: more than %d rows", line, maxSites)
	case r.isSound():
		t.rows = append(t.rows, r)
		t.marks.add(r, cells)
	case len(t.rows) == 0:
		t.heading = sighting{text, line}
		if len(r.values) > len(t.suspect.values) {
			t.suspect = r
		}
	case len(r.values) == 0 && t.isSquare(): // a note below the table
	case t.suspectLooksLikeARow():
		return t.suspect.failure()
	case r.fault == nil:
		return fmt.Errorf("line %d: %.20q is not a row of round trips", line, r.label)
	default:
		return r.failure()
	}
	return nil
}

func (t *table) isSquare() bool { return checkShape(withoutNumbering(t.rows)) == nil }

func (r row) failure() error { return fmt.Errorf("line %d: %w", r.line, r.fault) }

func (t *table) matrix() ([][]time.Duration, error) {
	rows := withoutNumbering(t.rows)
	switch {
	case t.suspectIsARow():
		return nil, t.suspect.failure()
	case len(rows) == 0:
		return nil, errors.New("no round trips in the file")
	}
	if err := cmp.Or(checkShape(rows), t.marks.check(), t.checkLabels(rows)); err != nil {
		return nil, err
	}
	m := make([][]time.Duration, len(rows))
	for i, r := range rows {
		m[i] = r.values
	}
	return m, nil
}

// suspectIsARow reports whether the table lacks a row, or the suspect has the shape of one.
func (t *table) suspectIsARow() bool {
	numbers := len(t.suspect.values)
	if numbers == 0 || len(t.rows) == 0 {
		return numbers > 0
	}
	return len(t.rows) < len(t.rows[0].values) && !t.isSquare() || t.suspectLooksLikeARow()
}

func (t *table) suspectLooksLikeARow() bool {
	s, first := t.suspect, t.rows[0]
	return s.separator == first.separator && s.indent == first.indent && s.width == first.width && 2*len(s.values) >= s.width
}

func checkShape(rows []row) error {
	first, last := rows[0], rows[len(rows)-1]
	for _, r := range rows {
		switch {
		case r.label == "" && first.label != "":
			return strayLabel(first, r)
		case r.label != "" && first.label == "":
			return strayLabel(r, first)
		case r.indent != first.indent:
			return fmt.Errorf("line %d: its numbers begin in cell %d, but those of line %d in cell %d; leave no cell empty", r.line, r.indent+1, first.line, first.indent+1)
		case len(r.values) != len(first.values):
			return fmt.Errorf("line %d has %d numbers, but line %d has %d", r.line, len(r.values), first.line, len(first.values))
		}
	}
	if len(rows) != len(first.values) {
		return fmt.Errorf("line %d: the table ends with %d rows of %d numbers, and must be square", last.line, len(rows), len(first.values))
	}
	return nil
}

func strayLabel(with, without row) error {
	return fmt.Errorf("line %d: %.20q is not a round trip; if it is a label, line %d needs one too", with.line, with.label, without.line)
}

// checkLabels refuses columns that are named in another order than the rows.
func (t *table) checkLabels(rows []row) error {
	names := split(t.heading.cell, rows[0].separator)
	if rows[0].label == "" || len(names) < len(rows) {
		return nil
	}
	for i, name := range names[len(names)-len(rows):] {
		isNamed := func(r row) bool { return strings.EqualFold(r.label, name) }
		if !isNamed(rows[i]) && slices.ContainsFunc(rows, isNamed) {
			return fmt.Errorf("line %d: column %d is %.20q, but row %d is %.20q; put both in one order", t.heading.line, i+1, name, i+1, rows[i].label)
		}
	}
	return nil
}

// withoutNumbering drops a first row and a first column that only count the sites. As they could
// be round trips, it does so only if what is left is square and has zeros on its diagonal.
func withoutNumbering(rows []row) []row {
	if len(rows) < 2 {
		return rows
	}
	rest := slices.Clone(rows)
	if len(rows[0].values) == len(rows)-1 && counts(rows[0].values) {
		rest = rest[1:]
	}
	column := make([]time.Duration, len(rest))
	for i, r := range rest {
		column[i] = r.values[0]
	}
	if len(rest[0].values) == len(rest)+1 && counts(column) {
		for i := range rest {
			rest[i].values = rest[i].values[1:]
		}
	}
	for i, r := range rest {
		if len(r.values) != len(rest) || r.values[i] != 0 {
			return rows
		}
	}
	return rest
}

// counts reports whether values are 0, 1, 2... or 1, 2, 3..., and at least two.
func counts(values []time.Duration) bool {
	for i, value := range values {
		if value != values[0]+time.Duration(i)*time.Millisecond {
			return false
		}
	}
	return len(values) > 1 && (values[0] == 0 || values[0] == time.Millisecond)
}
