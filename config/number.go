package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	minDuration = time.Millisecond
	maxDuration = 24 * time.Hour
	year        = 365 * maxDuration
)

func integer(field *int, least, most int) value {
	outOfRange := func(shown string) error {
		return fmt.Errorf("%s is out of range; give a number from %d to %d", shown, least, most)
	}
	return value{
		set: func(text string) error {
			number, err := parseInteger(text)
			switch {
			case errors.Is(err, strconv.ErrSyntax):
				return fmt.Errorf("%s is not a whole number; give one from %d to %d", quote(text), least, most)
			case err != nil:
				return outOfRange(quote(text))
			case number < int64(least) || number > int64(most):
				return outOfRange(strconv.FormatInt(number, 10))
			}
			*field = int(number)
			return nil
		},
		check: func() error {
			if *field < least || *field > most {
				return outOfRange(strconv.Itoa(*field))
			}
			return nil
		},
		literal:  func() string { return strconv.Itoa(*field) },
		unquoted: true,
	}
}

// parseInteger reads TOML's integers. A leading zero never means octal.
func parseInteger(text string) (int64, error) {
	if strings.ContainsAny(text, "xob") {
		return strconv.ParseInt(text, 0, 64)
	}
	return strconv.ParseInt(strings.ReplaceAll(text, "_", ""), 10, 64)
}

// listenPort lets Go code, but not text, hold 0: a daemon on a random port
// would have another id after every restart.
func listenPort(field *int) value {
	v := integer(field, 1, math.MaxUint16)
	v.check = integer(field, 0, math.MaxUint16).check
	return v
}

// gapAtUnit matches the spaces of "1 m 30 s", but not those between two numbers.
var gapAtUnit = regexp.MustCompile(`[\s\p{Zs}]*(\pL+)[\s\p{Zs}]*`)

// closeUp puts a quantity in the form its parser reads: lower case, units touching numbers.
func closeUp(text string) string {
	return strings.ToLower(gapAtUnit.ReplaceAllString(text, "$1"))
}

func duration(field *time.Duration) value { return durationUpTo(field, maxDuration) }

func durationUpTo(field *time.Duration, most time.Duration) value {
	return value{
		set: func(text string) (err error) {
			if text != "" && strings.Trim(text, "0123456789.") == "" {
				return fmt.Errorf("%s has no unit; write %s or %s", quote(text), quote(text+"s"), quote(text+"ms"))
			}
			*field, err = time.ParseDuration(closeUp(text))
			if err != nil {
				return fmt.Errorf(`%s is not a duration; write one like "300ms", "1.5s" or "2m"`, quote(text))
			}
			return nil
		},
		check: func() error {
			if *field < minDuration || *field > most {
				return fmt.Errorf("%v is out of range; give a duration from %v to %gh", *field, minDuration, most.Hours())
			}
			return nil
		},
		literal: func() string { return stringLiteral(formatDuration(*field)) },
	}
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

// byteUnits lists binary units first and largest first, which is the order printing prefers.
var byteUnits = []choice[int64]{
	{"TiB", 1 << 40}, {"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10},
	{"TB", 1e12}, {"GB", 1e9}, {"MB", 1e6}, {"kB", 1e3}, {"B", 1},
}

func byteSize(field *int64, least, most int64) value {
	return value{
		set: func(text string) error {
			digits, scale := closeUp(text), int64(1)
			for _, unit := range byteUnits {
				if rest, found := strings.CutSuffix(digits, strings.ToLower(unit.word)); found {
					digits, scale = rest, unit.meaning
					break
				}
			}
			count, err := parseInteger(digits)
			if err != nil || count < 0 || count > math.MaxInt64/scale {
				return fmt.Errorf(`%s is not a size; write a whole number and a unit, like "64MiB"`, quote(text))
			}
			*field = count * scale
			return nil
		},
		check: func() error {
			if *field < least || *field > most {
				return fmt.Errorf("%s is out of range; give a size from %s to %s", formatSize(*field), formatSize(least), formatSize(most))
			}
			return nil
		},
		literal:  func() string { return stringLiteral(formatSize(*field)) },
		unquoted: true,
	}
}

func formatSize(size int64) string {
	for _, unit := range byteUnits {
		if size != 0 && size%unit.meaning == 0 {
			return strconv.FormatInt(size/unit.meaning, 10) + unit.word
		}
	}
	return "0B"
}
