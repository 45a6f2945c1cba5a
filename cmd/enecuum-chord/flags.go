package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/duration"
)

// parsed is the value of a GenericFlag. We use it in place of IntFlag and its kin, whose only
// complaint is "parse error", so that an error can say what the flag takes. The context's Int,
// Uint64, Float64 and Duration read it as they do their own flags.
type parsed[T int | uint64 | float64 | time.Duration] struct {
	value T
	parse func(string) (T, error)
}

func (p *parsed[T]) Set(text string) (err error) {
	p.value, err = p.parse(strings.TrimSpace(text))
	return err
}

func (p *parsed[T]) String() string { return fmt.Sprint(p.value) }

func intValue(value int) cli.Generic {
	return &parsed[int]{value, func(text string) (int, error) {
		number, err := strconv.ParseInt(text, baseOf(text), 0)
		return int(number), explainNumber(err, "a whole number, such as 100")
	}}
}

func uintValue(value uint64) cli.Generic {
	return &parsed[uint64]{value, func(text string) (uint64, error) {
		number, err := strconv.ParseUint(text, baseOf(text), 64)
		return number, explainNumber(err, "a whole number of 0 or more")
	}}
}

func floatValue() cli.Generic {
	return &parsed[float64]{parse: func(text string) (float64, error) {
		number, err := strconv.ParseFloat(text, 64)
		return number, explainNumber(err, "a number, such as 0.05")
	}}
}

func durationValue(value time.Duration) cli.Generic {
	return &parsed[time.Duration]{value, duration.Parse}
}

// baseOf returns the base for strconv to read text in. It allows 0x10 and 10_000, but keeps a leading zero from meaning octal.
func baseOf(text string) int {
	if strings.ContainsAny(text, "xXoObB_") {
		return 0 // strconv then follows Go's syntax
	}
	return 10
}

// explainNumber turns an error of strconv into one that tells the user what to give.
func explainNumber(err error, want string) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, strconv.ErrRange):
		return errors.New("the number is too large")
	}
	return errors.New("give " + want)
}

// switchFlag returns a flag that takes no value, and is off by default.
func switchFlag(name, usage string) cli.Flag {
	return &cli.BoolFlag{Name: name, Usage: usage, DisableDefaultText: true}
}

// durationFlag reads a string flag that holds a duration. It returns 0 if the flag is not given.
func durationFlag(c *cli.Context, name string) (time.Duration, error) {
	d, err := api.ParseDuration(c.String(name))
	if err != nil && c.IsSet(name) {
		return 0, usagef(c, "--%s: %v", name, err)
	}
	return d, nil
}
