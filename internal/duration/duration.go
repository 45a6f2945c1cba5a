// Package duration reads a length of time as people type one: in a file, a variable, a flag or a query.
package duration

import (
	"errors"
	"math"
	"regexp"
	"strings"
	"time"
)

// The errors of Parse. Each reads well after "TEXT is".
var (
	ErrSyntax  = errors.New(`not a duration; write a number and a unit, like "300ms", "1.5s", "2m", "12h" or "7d"`)
	ErrMonths  = errors.New(`ambiguous, as "M" may mean minutes or months; write "m" for minutes, or count days, like "180d"`)
	ErrTooLong = errors.New("longer than the limit of 292 years")
)

// A unit is a multiple of one that [time.ParseDuration] knows.
type unit struct {
	base  string
	times time.Duration
}

// units has each unit under every name that it may be given, in lower case.
var units = func() map[string]unit {
	byName := map[string]unit{}
	for names, u := range map[string]unit{
		"ns":                        {"ns", 1},
		"us \u00b5s \u03bcs":        {"us", 1},
		"ms":                        {"ms", 1},
		"s sec secs second seconds": {"s", 1},
		"m min mins minute minutes": {"m", 1},
		"h hr hrs hour hours":       {"h", 1},
		"d day days":                {"h", 24},
		"w week weeks":              {"h", 7 * 24},
	} {
		for name := range strings.FieldsSeq(names) {
			byName[name] = u
		}
	}
	return byName
}()

// term matches one number and its unit, such as the "1d" of "1d12h", at the start of a text.
var term = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)[\s\p{Zs}]*(\pL+)[\s\p{Zs}]*`)

// Parse reads all that [time.ParseDuration] does, and also days of 24 hours, weeks, units as words
// or in capitals, and spaces round a unit: "1d12h", "1.5d", "2 weeks". It refuses the unit "M",
// by which many mean months.
func Parse(text string) (time.Duration, error) {
	rest, negative := strings.CutPrefix(strings.TrimSpace(text), "-")
	if !negative {
		rest = strings.TrimPrefix(rest, "+")
	}
	if rest == "0" {
		return 0, nil
	}
	sum, err := sumTerms(rest)
	if negative {
		return -sum, err
	}
	return sum, err
}

// sumTerms adds up a text of one or more terms.
func sumTerms(text string) (time.Duration, error) {
	var sum time.Duration
	for {
		match := term.FindStringSubmatch(text)
		if match == nil {
			return 0, ErrSyntax
		}
		part, err := parseTerm(match[1], match[2])
		if err != nil {
			return 0, err
		}
		if part > math.MaxInt64-sum {
			return 0, ErrTooLong
		}
		sum += part
		text = text[len(match[0]):]
		if text == "" {
			return sum, nil
		}
	}
}

func parseTerm(number, unitName string) (time.Duration, error) {
	if unitName == "M" {
		return 0, ErrMonths
	}
	u, known := units[strings.ToLower(unitName)]
	if !known {
		return 0, ErrSyntax
	}
	// The number is well formed, so only an overflow can fail here.
	base, err := time.ParseDuration(number + u.base)
	if err != nil || base > math.MaxInt64/u.times {
		return 0, ErrTooLong
	}
	return base * u.times, nil
}
