package rtt

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A table is the rows of a file that hold round trips. Each has passed its check, so it has a number.
type table struct {
	// heading is the row above them, if there is one. It may name the columns.
	heading row
	rows    []row
}

// findTable leaves out the titles above the table and the notes below it. If it takes a row of
// round trips for either, the rest is not square, so that is an error too.
func findTable(all []row) (table, error) {
	first := firstRow(all)
	if first < 0 {
		return table{}, errors.New("no round trips in the file")
	}
	last := len(all) - 1
	for !all[last].hasNumber() {
		last--
	}
	t := table{rows: all[first : last+1]}
	if first > 0 {
		t.heading = all[first-1]
	}
	for _, r := range t.rows {
		if err := r.check(); err != nil {
			return table{}, err
		}
	}
	return t, nil
}

// firstRow returns the index at which the table begins, or -1 if no row has a number.
// That row may have a mistake in it, which is then reported.
func firstRow(all []row) int {
	hasLongRows := slices.ContainsFunc(all, func(r row) bool { return len(r.numbers()) > 1 })
	first := slices.IndexFunc(all, func(r row) bool {
		isTitle := hasLongRows && r.label != "" && len(r.numbers()) == 1 // such as "Report 2024"
		return r.check() == nil && !isTitle
	})
	if first < 0 {
		return slices.IndexFunc(all, row.hasNumber)
	}
	for first > 0 && looksLike(all[first-1], all[first]) {
		first--
	}
	return first
}

// looksLike reports whether r is as wide as a good row, and has at least half as many numbers.
func looksLike(r, good row) bool {
	sameShape := len(r.cells) == len(good.cells) && (r.label == "") == (good.label == "")
	return sameShape && 2*len(r.numbers()) >= len(good.numbers())
}

// checkLabels refuses rows of which only some have labels.
func (t table) checkLabels() error {
	labelled := slices.IndexFunc(t.rows, func(r row) bool { return r.label != "" })
	unlabelled := slices.IndexFunc(t.rows, func(r row) bool { return r.label == "" })
	if labelled >= 0 && unlabelled >= 0 {
		return fmt.Errorf("line %d: %.20q is not a round trip; if it is a label, line %d needs one too",
			t.rows[labelled].line, t.rows[labelled].label, t.rows[unlabelled].line)
	}
	return nil
}

// checkOrder refuses a square table whose columns are named in another order than its rows.
func (t table) checkOrder() error {
	for i, name := range t.columnNames() {
		hasName := func(r row) bool { return strings.EqualFold(r.label, name) }
		if !hasName(t.rows[i]) && slices.ContainsFunc(t.rows, hasName) {
			return fmt.Errorf("line %d: column %d is %.20q, but row %d is %.20q; put both in one order",
				t.heading.line, i+1, name, i+1, t.rows[i].label)
		}
	}
	return nil
}

// columnNames returns the heading's last cells, one for each row, or nil if it has too few.
func (t table) columnNames() []string {
	var names []string
	if t.heading.label != "" {
		names = append(names, t.heading.label)
	}
	for _, c := range t.heading.cells {
		if !c.isBlank() {
			names = append(names, c.text)
		}
	}
	if len(names) < len(t.rows) {
		return nil
	}
	return names[len(names)-len(t.rows):]
}

// withoutNumbering returns t without a first row and a first column that count the sites, and reports whether it had either.
func (t table) withoutNumbering() (rest table, numbered bool) {
	rest = table{heading: t.heading, rows: slices.Clone(t.rows)}
	if top := t.rows[0].numbers(); len(top) == len(t.rows)-1 && isNumbering(top) {
		rest.rows = rest.rows[1:]
		numbered = true
	}
	var column []float64
	for _, r := range rest.rows {
		column = append(column, r.cells[r.indent()].milliseconds)
	}
	width := len(rest.rows[0].cells) - rest.rows[0].indent()
	if width != len(rest.rows)+1 || !isNumbering(column) {
		return rest, numbered
	}
	for i, r := range rest.rows {
		rest.rows[i].cells = slices.Clone(r.cells)
		rest.rows[i].cells[r.indent()] = cell{}
	}
	return rest, true
}

// isNumbering reports whether values are 0, 1, 2... or 1, 2, 3..., and at least two.
func isNumbering(values []float64) bool {
	if len(values) < 2 {
		return false
	}
	for i, value := range values {
		if value != values[0]+float64(i) {
			return false
		}
	}
	return values[0] == 0 || values[0] == 1
}
