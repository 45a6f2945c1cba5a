package config

import (
	"errors"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// A statement is a section's header or an assignment, as the TOML decoder has read it.
type statement struct {
	// line is that of its key, from 1.
	line int
	// key has the parts of a dotted key, or else one. An assignment's does not include its section.
	key      []string
	isHeader bool
	// value is an assignment's: a scalar, an []any or a map[string]any.
	value any
}

// decode returns the statements of some lines of TOML in order, or the first syntax error.
func decode(lines []string) ([]statement, error) {
	outline, err := decodeOutline(lines)
	if err != nil {
		return nil, err
	}
	var all []statement
	for i, s := range outline {
		all = append(all, s)
		if !s.isHeader {
			continue
		}
		end := len(lines)
		if i+1 < len(outline) {
			end = outline[i+1].line - 1
		}
		// The lines between two headers are a document of their own, with no header in it.
		assignments, err := decodeOutline(lines[s.line:end])
		if err != nil {
			return nil, err
		}
		for _, assignment := range assignments {
			assignment.line += s.line
			all = append(all, assignment)
		}
	}
	return all, nil
}

// decodeOutline returns the assignments above the first header, and then the headers.
//
// The decoder tells a key's line only in an error. So it gets the text twice: once for the values,
// and once for a struct with no fields, for which it lists each of those statements as unknown.
func decodeOutline(lines []string) ([]statement, error) {
	// With no blank lines at the end, an error that is found there is on a line that can be quoted.
	text := strings.TrimRight(strings.Join(lines, "\n"), " \n")
	var values map[string]any
	if err := toml.Unmarshal([]byte(text), &values); err != nil {
		return nil, err
	}
	err := toml.NewDecoder(strings.NewReader(text)).DisallowUnknownFields().Decode(&struct{}{})
	unknown, ok := errors.AsType[*toml.StrictMissingError](err)
	if !ok {
		return nil, err // nil, if the text is blank
	}
	var outline []statement
	for _, found := range unknown.Errors {
		line, _ := found.Position()
		s := statement{line: line, key: found.Key(), isHeader: strings.HasPrefix(trim(lines[line-1]), "[")}
		if !s.isHeader {
			s.value = valueAt(values, s.key)
		}
		outline = append(outline, s)
	}
	return outline, nil
}

// valueAt follows the parts of a dotted key through nested tables.
func valueAt(table map[string]any, key []string) (value any) {
	for _, part := range key {
		value = table[part]
		table, _ = value.(map[string]any)
	}
	return value
}
