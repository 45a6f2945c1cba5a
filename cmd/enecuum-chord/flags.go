package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/internal/duration"
)

// parsed is the value of a GenericFlag that says what it takes, where the flag package says only
// "parse error". The context's Int, Uint64, Float64 and Duration read it as they do their own flags.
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

// baseOf allows 0x10 and 10_000, but keeps a leading zero from meaning octal.
func baseOf(text string) int {
	if strings.ContainsAny(text, "xXoObB_") {
		return 0
	}
	return 10
}

func explainNumber(err error, want string) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, strconv.ErrRange):
		return errors.New("the number is too large")
	}
	return errors.New("give " + want)
}
