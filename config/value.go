package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
)

// value reads, checks and prints one field of a Config.
type value struct {
	// set stores text in the field; for a list, it appends.
	set func(text string) error
	// check judges what the field holds, wherever that came from.
	check func() error
	// literal prints the field in a form that is both TOML and JSON.
	literal func() string
	// clear empties a list, and is nil for anything else.
	clear func()
	// unquoted is true if a file may give the value as a TOML number or boolean.
	unquoted bool
	// isPath is true if a file's value is relative to that file's folder.
	isPath bool
}

func (v value) isList() bool { return v.clear != nil }

const autoAddress = "auto"

// address is an IP that the node works out for itself when it is zero.
func address(field *netip.Addr, vet func(netip.Addr) error) value {
	return value{
		set: func(text string) (err error) {
			if strings.EqualFold(text, autoAddress) {
				*field = netip.Addr{}
				return nil
			}
			*field, err = parseIP(text)
			return err
		},
		check: func() error { return vet(*field) },
		literal: func() string {
			if !field.IsValid() {
				return stringLiteral(autoAddress)
			}
			return stringLiteral(field.String())
		},
	}
}

func seeds(field *[]string) value {
	return value{
		set: func(text string) error {
			if strings.Contains(text, ",") {
				return fmt.Errorf(`%s is more than one seed; write an array, like ["a.example.org", "b.example.org"]`, quote(text))
			}
			*field = append(*field, text)
			return nil
		},
		check: func() error {
			if len(*field) > maxSeeds {
				return fmt.Errorf("more than %d seeds; a few that stay up are enough", maxSeeds)
			}
			for _, seed := range *field {
				if _, _, err := ParseSeed(seed); err != nil {
					return err
				}
			}
			return nil
		},
		literal: func() string {
			items := make([]string, len(*field))
			for i, seed := range *field {
				items[i] = stringLiteral(seed)
			}
			return "[" + strings.Join(items, ", ") + "]"
		},
		clear: func() { *field = nil },
	}
}

func apiAddress(field *string) value {
	return value{
		set: func(text string) error {
			*field = text
			if strings.EqualFold(text, apiOff) {
				*field = apiOff
			}
			return nil
		},
		check:   func() error { return checkAPI(*field) },
		literal: func() string { return stringLiteral(*field) },
	}
}

// choice is one word that an enum accepts, and what it stands for.
type choice[T comparable] struct {
	word    string
	meaning T
}

var logLevels = []choice[slog.Level]{
	{"debug", slog.LevelDebug}, {"info", slog.LevelInfo}, {"warn", slog.LevelWarn}, {"error", slog.LevelError},
}

var logFormats = []choice[LogFormat]{{"text", LogText}, {"json", LogJSON}}

var modes = []choice[Mode]{{"plain", Plain}, {"enecuum", Enecuum}, {"fast", Fast}}

func enum[T comparable](field *T, choices []choice[T]) value {
	current := func() (word string, known bool) {
		for _, c := range choices {
			if c.meaning == *field {
				return c.word, true
			}
		}
		return fmt.Sprint(*field), false
	}
	refuse := func(text string) error {
		words := make([]string, len(choices))
		for i, c := range choices {
			words[i] = c.word
		}
		return fmt.Errorf("%s is not one of %s", quote(text), strings.Join(words, ", "))
	}
	return value{
		set: func(text string) error {
			for _, c := range choices {
				if strings.EqualFold(text, c.word) {
					*field = c.meaning
					return nil
				}
			}
			return refuse(text)
		},
		check: func() error {
			if word, known := current(); !known {
				return refuse(word)
			}
			return nil
		},
		literal: func() string {
			word, _ := current()
			return stringLiteral(word)
		},
	}
}

func boolean(field *bool) value {
	v := enum(field, []choice[bool]{{"true", true}, {"false", false}})
	v.literal = func() string { return fmt.Sprint(*field) }
	v.unquoted = true
	return v
}

// filePath is a file or folder; empty means none.
func filePath(field *string) value {
	return value{
		set: func(text string) error {
			*field = text
			return nil
		},
		check: func() error {
			if printable(*field) != *field {
				return errors.New(quote(*field) + " has an unprintable character; put a path with backslashes in 'single quotes'")
			}
			if slices.Contains(strings.Split(filepath.ToSlash(*field), "/"), "~") {
				return errors.New(quote(*field) + " has a ~, which only a shell expands; write the path in full")
			}
			return nil
		},
		literal: func() string { return stringLiteral(*field) },
		isPath:  true,
	}
}
