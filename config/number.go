package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/duration"
)

// within returns a check that a value is in a span, which is a range tag. Its error calls the value by
// the noun. If the tag is bad, the check refuses every value.
func within[T ~int64](span, noun string, parse func(string) (T, error), show func(T) string) func(T) error {
	low, high, _ := strings.Cut(span, " to ")
	least, badLow := parse(low)
	most, badHigh := parse(high)
	return func(value T) error {
		switch {
		case badLow != nil || badHigh != nil:
			return fmt.Errorf("the range tag %q is not LEAST to MOST", span)
		case value < least || value > most:
			return fmt.Errorf("%s is out of range; give a %s from %s", show(value), noun, span)
		}
		return nil
	}
}

// integer returns the kind for whole numbers in a span. With zeroOK, Go code may also give 0.
func integer(span string, zeroOK bool) kind {
	show := func(number int64) string { return strconv.FormatInt(number, 10) }
	check := within(span, "number", parseInteger, show)
	parse := func(text string) (int64, error) {
		number, err := parseInteger(text)
		switch {
		case errors.Is(err, strconv.ErrSyntax):
			return 0, fmt.Errorf("%s is not a whole number; give one from %s", quote(text), span)
		case err != nil:
			return 0, fmt.Errorf("%s is out of range; give a number from %s", quote(text), span)
		}
		return number, check(number) // before an int of 32 bits can cut it short
	}
	if most, fromOne := strings.CutPrefix(span, "1 to "); fromOne && zeroOK {
		// Text is held to the span by parse. So only Go code meets this check, whose error should offer 0 too.
		return newKind(parse, within("0 to "+most, "number", parseInteger, show), show)
	}
	return newKind(parse, check, show)
}

// parseInteger reads TOML's integers. A leading zero never means octal.
func parseInteger(text string) (int64, error) {
	if strings.ContainsAny(text, "xob") { // as in 0x1f, 0o17 and 0b11
		return strconv.ParseInt(text, 0, 64)
	}
	return strconv.ParseInt(strings.ReplaceAll(text, "_", ""), 10, 64)
}

// gapAtUnit matches the spaces of "1 m 30 s", but not those between two numbers.
var gapAtUnit = regexp.MustCompile(`[\s\p{Zs}]*(\pL+)[\s\p{Zs}]*`)

// closeUp puts a quantity in the form its parser reads, with units touching numbers.
func closeUp(text string) string { return gapAtUnit.ReplaceAllString(text, "$1") }

func parseDuration(text string) (time.Duration, error) {
	isPlainNumber := text != "" && strings.Trim(text, "0123456789.") == ""
	if isPlainNumber {
		return 0, fmt.Errorf("%s has no unit; write %s or %s", quote(text), quote(text+"s"), quote(text+"ms"))
	}
	d, err := duration.Parse(closeUp(text))
	if err != nil {
		return 0, fmt.Errorf("%s is %w", quote(text), err)
	}
	return d, nil
}

// formatDuration leaves out trailing units that are zero.
func formatDuration(d time.Duration) string {
	text := d.String()
	if d >= time.Minute && d%time.Minute == 0 {
		text = strings.TrimSuffix(text, "0s")
	}
	if d >= time.Hour && d%time.Hour == 0 {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

const never = "never"

// durationOrNever is a duration whose zero is written "never". Text may not say "0s", which could mean "at once".
func durationOrNever(span string) kind {
	inRange := within(span, "duration", parseDuration, time.Duration.String)
	parse := func(text string) (time.Duration, error) {
		if strings.EqualFold(text, never) {
			return 0, nil
		}
		d, err := parseDuration(text)
		isZeroWithUnit := err == nil && d == 0
		if text == "0" || isZeroWithUnit {
			return 0, fmt.Errorf("%s could mean at once or never; write %q, or a duration from %s", quote(text), never, span)
		}
		if err != nil {
			return 0, fmt.Errorf("%w; or write %q", err, never)
		}
		return d, nil
	}
	check := func(d time.Duration) error {
		if d == 0 {
			return nil
		}
		return inRange(d)
	}
	format := func(d time.Duration) string {
		if d == 0 {
			return never
		}
		return formatDuration(d)
	}
	return newKind(parse, check, quoted(format))
}

// byteUnits lists binary units first and largest first, which is the order printing prefers.
var byteUnits = []struct {
	word  string
	bytes int64
}{
	{"TiB", 1 << 40}, {"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10},
	{"TB", 1e12}, {"GB", 1e9}, {"MB", 1e6}, {"kB", 1e3}, {"B", 1},
}

// parseSize reads a whole number of bytes, with or without one of the byteUnits.
func parseSize(text string) (int64, error) {
	digits := strings.ToLower(closeUp(text))
	scale := int64(1)
	for _, unit := range byteUnits {
		if rest, found := strings.CutSuffix(digits, strings.ToLower(unit.word)); found {
			digits = rest
			scale = unit.bytes
			break
		}
	}
	count, err := parseInteger(digits)
	if err != nil || count < 0 || count > math.MaxInt64/scale {
		return 0, fmt.Errorf(`%s is not a size; write a whole number and a unit, like "64MiB"`, quote(text))
	}
	return count * scale, nil
}

// formatSize uses the first of the byteUnits that needs no fraction.
func formatSize(size int64) string {
	for _, unit := range byteUnits {
		if size != 0 && size%unit.bytes == 0 {
			return strconv.FormatInt(size/unit.bytes, 10) + unit.word
		}
	}
	return "0B"
}
