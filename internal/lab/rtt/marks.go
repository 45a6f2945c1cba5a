package rtt

import (
	"fmt"
	"regexp"
	"strings"
)

// grouped matches a number that reads as well with a thousands separator as with a decimal mark.
var grouped = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)

// A sighting is a cell and its line. The zero value is none.
type sighting struct {
	cell string
	line int
}

// marks checks that a table has one decimal mark, and that some number shows it to be one.
type marks struct {
	point, comma sighting // the last of each
	doubtful     sighting // the first that may be in thousands
	proven       bool
}

func (m *marks) add(r row, cells []string) {
	for _, cell := range cells {
		seen, digits := sighting{cell, r.line}, digitsOf(cell)
		hasComma := strings.Contains(digits, ",")
		switch {
		case hasComma:
			m.comma = seen
		case strings.Contains(digits, "."):
			m.point = seen
		default:
			continue
		}
		// Semicolons come from the countries where a point separates thousands.
		m.proven = m.proven || !hasComma && r.separator != ';' || !grouped.MatchString(digits)
		if !m.proven && m.doubtful.line == 0 {
			m.doubtful = seen
		}
	}
}

func (m *marks) check() error {
	switch {
	case m.point.line > 0 && m.comma.line > 0:
		return fmt.Errorf("line %d: %.20q has a decimal comma, but %.20q on line %d has a point; use one of them, and no thousands separator",
			m.comma.line, m.comma.cell, m.point.cell, m.point.line)
	case m.doubtful.line > 0 && !m.proven:
		return fmt.Errorf("line %d: %.20q may have a decimal mark or a thousands separator; write thousands with none, or add a fourth decimal",
			m.doubtful.line, m.doubtful.cell)
	}
	return nil
}
