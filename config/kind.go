package config

import (
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"time"
)

// A kind reads, checks and prints the fields of one sort, such as durations or paths.
type kind struct {
	// set parses text into the field. To a list it appends. After an error the field must not be used.
	set func(field reflect.Value, text string) error
	// check vets the field's value, whether that came from text or from Go code.
	check func(field reflect.Value) error
	// literal prints the value in a form that is both TOML and JSON.
	literal func(field reflect.Value) string
}

// kindOf returns the kind of that name, or the zero kind. The span is its key's range tag.
func kindOf(name, span string, zeroOK bool) kind {
	switch name {
	case "bool":
		return oneOf(strings.ToLower, true, false)
	case "int":
		return integer(span, zeroOK)
	case "size":
		return newKind(parseSize, within(span, "size", parseSize, formatSize), quoted(formatSize))
	case "time.Duration":
		return newKind(parseDuration, within(span, "duration", parseDuration, time.Duration.String), quoted(formatDuration))
	case "duration or never":
		return durationOrNever(span)
	case "slog.Level":
		return oneOf(stringLiteral, slog.LevelDebug, slog.LevelInfo, slog.LevelWarn, slog.LevelError)
	case "reachable address":
		return newKind(parseAddress, checkReachable, quoted(formatAddress))
	case "local address":
		return newKind(parseAddress, checkUnicast, quoted(formatAddress))
	case "seeds":
		return newKind(parseSeedItem, checkSeeds, listLiteral)
	case "public keys":
		return newKind(parsePublicKeyItem, checkPublicKeys, publicKeysLiteral)
	case "api":
		return newKind(parseAPI, checkAPI, stringLiteral)
	case "data directory":
		return newKind(parseDataDir, checkPath, stringLiteral)
	case "secret path":
		return newKind(parsePath, checkSecretPath, stringLiteral)
	}
	return kind{}
}

// isPath reports whether text, as a file's value of this key, is relative to that file's folder.
func (k key) isPath(text string) bool {
	if k.kindName == "data directory" {
		return !isDataDirWord(text)
	}
	return k.kindName == "secret path"
}

// takesUnquoted reports whether a file may give the value as a TOML number or boolean.
func (k key) takesUnquoted() bool {
	return k.kindName == "bool" || k.kindName == "int" || k.kindName == "size"
}

// newKind makes a kind from three functions on T. It serves any field whose type converts to T and back.
func newKind[T any](parse func(string) (T, error), check func(T) error, literal func(T) string) kind {
	get := func(field reflect.Value) T { return field.Convert(reflect.TypeFor[T]()).Interface().(T) }
	return kind{
		set: func(field reflect.Value, text string) error {
			parsed, err := parse(text)
			value := reflect.ValueOf(parsed).Convert(field.Type())
			if field.Kind() == reflect.Slice {
				value = reflect.AppendSlice(field, value)
			}
			field.Set(value)
			return err
		},
		check:   func(field reflect.Value) error { return check(get(field)) },
		literal: func(field reflect.Value) string { return literal(get(field)) },
	}
}

// oneOf returns the kind for a choice among values. The word for each is how it prints, in lower case.
// The function literal puts such a word in the form that a file has, which for a string is in quotes.
func oneOf[T comparable](literal func(word string) string, choices ...T) kind {
	var words []string
	for _, choice := range choices {
		words = append(words, strings.ToLower(fmt.Sprint(choice)))
	}
	refuse := func(text string) error {
		return fmt.Errorf("%s is not one of %s", quote(text), strings.Join(words, ", "))
	}
	parse := func(text string) (none T, err error) {
		if i := slices.IndexFunc(words, func(word string) bool { return strings.EqualFold(word, text) }); i >= 0 {
			return choices[i], nil
		}
		return none, refuse(text)
	}
	check := func(value T) error {
		if !slices.Contains(choices, value) {
			return refuse(fmt.Sprint(value))
		}
		return nil
	}
	format := func(value T) string {
		if i := slices.Index(choices, value); i >= 0 {
			return literal(words[i])
		}
		return literal(fmt.Sprint(value))
	}
	return newKind(parse, check, format)
}
