package rtt

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

const (
	maxMilliseconds = 60_000
	// blanks stands for any run of white space, as a separator.
	blanks = ' '
)

// A row is a line of the table, read with one separator.
type row struct {
	line      int
	separator rune
	label     string
	indent    int // the cells before the first value
	width     int // the cells from there on
	values    []time.Duration
	// fault is why the line is no row. Values then holds those of its cells that are numbers.
	fault error
}

// readRow finds the line's separator, and returns also the cells that hold its values.
// A semicolon, or else a tab, comes before a comma, which may be a decimal one.
func readRow(text string) (best row, bestCells []string) {
	for _, separator := range []rune{';', '\t', ',', blanks} {
		if separator != blanks && !strings.ContainsRune(text, separator) {
			continue
		}
		r, cells := readCells(split(text, separator))
		r.separator = separator
		if best.separator == 0 || r.beats(best) {
			best, bestCells = r, cells
		}
		if r.fault == nil && len(r.values) > 0 && (separator == ';' || separator == '\t') {
			break
		}
	}
	return best, bestCells
}

func (r row) beats(other row) bool {
	if r.isSound() != other.isSound() {
		return r.isSound()
	}
	return len(r.values) > len(other.values)
}

func (r row) isSound() bool { return r.fault == nil && len(r.values) > 0 }

// split cuts at each separator outside double quotes, and drops the empty cells at the end.
func split(text string, separator rune) (cells []string) {
	start, quoted := 0, false
	add := func(end int) {
		cell := strings.TrimFunc(text[start:end], func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune(`"'“”`, c) })
		if separator != blanks || end > start {
			cells = append(cells, cell)
		}
	}
	for i, c := range text {
		switch {
		case c == '"':
			quoted = !quoted
		case !quoted && (c == separator || separator == blanks && unicode.IsSpace(c)):
			add(i)
			start = i + len(string(c))
		}
	}
	add(len(text))
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

func readCells(cells []string) (r row, valueCells []string) {
	r.indent = max(slices.IndexFunc(cells, func(cell string) bool { return cell != "" }), 0)
	if len(cells) > 0 && isLabel(cells[r.indent]) {
		r.label = cells[r.indent]
		r.indent++
	}
	valueCells = cells[r.indent:]
	r.width, r.values = len(valueCells), make([]time.Duration, 0, len(valueCells))
	for i, cell := range valueCells {
		ms, err := parseCell(cell)
		if err == nil {
			r.values = append(r.values, time.Duration(ms*float64(time.Millisecond)))
		}
		switch {
		case r.fault != nil:
		case cell == "":
			r.fault = fmt.Errorf("cell %d is empty; give every round trip, and 0 from a site to itself", r.indent+i+1)
		case err != nil || !(ms >= 0 && ms <= maxMilliseconds):
			r.fault = fmt.Errorf("%.20q is not a round trip of 0 to %d ms", cell, maxMilliseconds)
		}
	}
	return r, valueCells
}

// thousands matches a number whose thousands separator can be nothing else: it is a
// no-break space, or the other mark follows. No round trip is long enough to have two.
var thousands = regexp.MustCompile(`^\d{1,3}(,\d{3}\.\d+|\.\d{3},\d+|[\x{a0}\x{202f}]\d{3}([.,]\d+)?)$`)

// digitsOf drops a cell's unit and its thousands separator.
func digitsOf(cell string) string {
	cell = strings.TrimSpace(strings.TrimSuffix(cell, "ms"))
	if !thousands.MatchString(cell) {
		return cell
	}
	at := strings.IndexFunc(cell, func(c rune) bool { return !unicode.IsDigit(c) })
	_, size := utf8.DecodeRuneInString(cell[at:])
	return cell[:at] + cell[at+size:]
}

func parseCell(cell string) (ms float64, err error) {
	return strconv.ParseFloat(strings.Replace(digitsOf(cell), ",", ".", 1), 64)
}

// isLabel reports whether a cell is a name or an IP address, and not one number or several.
func isLabel(cell string) bool {
	if _, err := netip.ParseAddr(cell); err == nil {
		return true
	}
	_, err := parseCell(cell)
	return err != nil && strings.ContainsFunc(strings.ReplaceAll(cell, "ms", ""), unicode.IsLetter)
}
