package rtt

import (
	"fmt"
	"time"
)

// matrix returns the table's round trips. A first row and column that count the sites could be round
// trips too, so it drops them only if the rest is square, and has zeros on its diagonal.
func (t table) matrix() ([][]time.Duration, error) {
	whole, wholeErr := t.square()
	rest, numbered := t.withoutNumbering()
	if !numbered {
		return whole, wholeErr
	}
	inner, err := rest.square()
	if err != nil || !hasZeroDiagonal(inner) {
		return whole, wholeErr
	}
	if wholeErr == nil {
		return nil, fmt.Errorf("line %d may number the sites, or hold round trips; give the sites names, or write 0 on the diagonal",
			t.rows[0].line)
	}
	return inner, nil
}

// square takes every number for a round trip. Each row must have one for each site.
func (t table) square() ([][]time.Duration, error) {
	if err := t.checkLabels(); err != nil {
		return nil, err
	}
	margin := t.margin()
	blankDiagonal := t.hasBlankDiagonal(margin)
	var matrix [][]time.Duration
	for i, r := range t.rows {
		mayBeBlank := noCell
		if blankDiagonal {
			mayBeBlank = margin + i
		}
		trips, err := r.roundTrips(margin, mayBeBlank)
		if err != nil {
			return nil, err
		}
		if i > 0 && len(trips) != len(matrix[0]) {
			return nil, fmt.Errorf("line %d has %d numbers, but line %d has %d", r.line, len(trips), t.rows[0].line, len(matrix[0]))
		}
		matrix = append(matrix, trips)
	}
	if len(matrix) != len(matrix[0]) {
		lastLine := t.rows[len(t.rows)-1].line
		return nil, fmt.Errorf("line %d: the table ends with %d rows of %d numbers, and must be square",
			lastLine, len(matrix), len(matrix[0]))
	}
	if err := t.checkOrder(); err != nil {
		return nil, err
	}
	return matrix, nil
}

// margin returns how many columns come before the first that has a number.
func (t table) margin() int {
	margin := len(t.rows[0].cells)
	for _, r := range t.rows {
		if indent := r.indent(); indent >= 0 {
			margin = min(margin, indent)
		}
	}
	return margin
}

// hasBlankDiagonal reports whether the whole diagonal is blank, as cloud providers publish it.
// One blank among zeros is more likely a number that has been lost.
func (t table) hasBlankDiagonal(margin int) bool {
	for i, r := range t.rows {
		if !r.isBlankAt(margin + i) {
			return false
		}
	}
	return true
}

// noCell is an index that no cell has.
const noCell = -1

// roundTrips returns the cells after the margin. Only the one at the index mayBeBlank may be blank, and is then 0.
func (r row) roundTrips(margin, mayBeBlank int) ([]time.Duration, error) {
	end := max(len(r.cells), mayBeBlank+1) // the last row's diagonal is at its end, where blank cells are left off
	var trips []time.Duration
	for i := margin; i < end; i++ {
		switch {
		case i == mayBeBlank:
			trips = append(trips, 0)
		case r.isBlankAt(i):
			return nil, fmt.Errorf("line %d: cell %d is empty; give every round trip, and leave either all of the diagonal blank or none",
				r.line, i+1)
		default:
			trips = append(trips, time.Duration(r.cells[i].milliseconds*float64(time.Millisecond)))
		}
	}
	return trips, nil
}

func hasZeroDiagonal(matrix [][]time.Duration) bool {
	for i := range matrix {
		if matrix[i][i] != 0 {
			return false
		}
	}
	return true
}
