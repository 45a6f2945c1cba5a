package rtt

import (
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxMilliseconds is the longest round trip. A larger number is in another unit, or is no round trip.
const maxMilliseconds = 60_000

// A cell is one field of a row. The zero value is a blank one.
type cell struct {
	text         string
	isNumber     bool
	milliseconds float64
}

func newCell(field string) cell {
	text := strings.TrimFunc(field, isPadding)
	value, err := strconv.ParseFloat(strings.Replace(digitsOf(text), ",", ".", 1), 64)
	return cell{text: text, isNumber: err == nil, milliseconds: value}
}

// isPadding also covers the quotes that encoding/csv does not know, and the Ctrl-Z with which DOS tools end a file.
func isPadding(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune("\"'“”\x1a", c) }

func (c cell) isBlank() bool { return c.text == "" }

func (c cell) isRoundTrip() bool {
	return c.isNumber && c.milliseconds >= 0 && c.milliseconds <= maxMilliseconds
}

// isLabel reports whether c is a name or an IP address, and not one number or several.
func (c cell) isLabel() bool {
	if _, err := netip.ParseAddr(c.text); err == nil {
		return true
	}
	withoutUnits := strings.ReplaceAll(c.text, "ms", "")
	return !c.isNumber && strings.ContainsFunc(withoutUnits, unicode.IsLetter)
}

var (
	// surelyThousands matches a number whose thousands separator can be nothing else: it is a
	// no-break space, or the other mark follows. No round trip is long enough to have two.
	surelyThousands = regexp.MustCompile(`^\d{1,3}(,\d{3}\.\d+|\.\d{3},\d+|[\x{a0}\x{202f}]\d{3}([.,]\d+)?)$`)
	// maybeThousands matches a number that reads as well with a thousands separator as with a decimal mark.
	maybeThousands = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)
)

// digitsOf drops a cell's unit, and a mark that is surely a thousands separator.
func digitsOf(text string) string {
	text = strings.TrimSpace(strings.TrimSuffix(text, "ms"))
	if !surelyThousands.MatchString(text) {
		return text
	}
	at := strings.IndexFunc(text, func(c rune) bool { return !unicode.IsDigit(c) })
	_, size := utf8.DecodeRuneInString(text[at:])
	return text[:at] + text[at+size:]
}

// An example is a cell to quote in an error.
type example struct {
	text string
	line int
}

// checkDecimalMarks refuses a table in which a point or a comma might separate thousands. That is so if
// it has both marks, or if every number with a mark looks like "1,250".
func checkDecimalMarks(rows []row, separator rune) error {
	var points, commas []example
	surelyDecimal := false
	for _, r := range rows {
		for _, c := range r.cells {
			digits := digitsOf(c.text)
			switch {
			case strings.Contains(digits, ","):
				commas = append(commas, example{c.text, r.line})
			case strings.Contains(digits, "."):
				points = append(points, example{c.text, r.line})
			default:
				continue
			}
			surelyDecimal = surelyDecimal || !maybeThousands.MatchString(digits)
		}
	}
	switch {
	case len(points) > 0 && len(commas) > 0:
		return fmt.Errorf("line %d: %.20q has a decimal comma, but %.20q on line %d has a point; "+
			"use one of them, and no thousands separator",
			commas[0].line, commas[0].text, points[0].text, points[0].line)
	case surelyDecimal:
		return nil
	case len(commas) > 0:
		return unclearMark(commas[0])
	case len(points) > 0 && separator == ';': // semicolons come from the countries where a point separates thousands
		return unclearMark(points[0])
	}
	return nil
}

func unclearMark(e example) error {
	return fmt.Errorf("line %d: %.20q may have a decimal mark or a thousands separator; "+
		"write thousands with none, or add a fourth decimal", e.line, e.text)
}
