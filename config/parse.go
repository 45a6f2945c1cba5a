package config

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
)

// maxSettingLines bounds the lines that are neither blank nor comments, as the decoder goes through the
// whole file to place each key. Every key, seed, publisher and service on a line of its own takes fewer.
const maxSettingLines = 2000

// An entry is one assignment of a file, not yet matched to a key. Or else it has only a fault.
type entry struct {
	name    string // with its section, in the file's letter case
	at      place
	isArray bool
	items   []item
	fault   *Error
}

// An item is a scalar, or one element of an array, as a flag would give it.
type item struct {
	text     string
	unquoted bool // a file gave it as a number, a boolean or a date
}

// A fileReader turns a file's statements into entries.
type fileReader struct {
	path string
	// section is the one that the last header names, or is a slip for.
	section string
	// inUnknownSection is set if that header is like no section. Its keys cannot be judged, so they are skipped.
	inUnknownSection bool
	entries          []entry
}

// readEntries returns the entries in order of line. If it cannot read
// the file to its end, it returns those that it has, and what stopped it.
func readEntries(path string) (entries []entry, stop *Error) {
	text, fault := readText(path, os.Open)
	if fault != nil {
		return nil, fault
	}
	lines := strings.Split(text, "\n")
	if countNonBlank(lines) > maxSettingLines {
		return nil, place{file: path}.fault("", fmt.Errorf("the file has over %d lines of settings; is it the right one?", maxSettingLines))
	}
	r := fileReader{path: path}
	if err := r.addLines(lines); err != nil {
		stop = r.readUpToSyntaxError(lines, err)
	}
	return r.entries, stop
}

func countNonBlank(lines []string) (count int) {
	for _, line := range lines {
		if trim(line) != "" {
			count++
		}
	}
	return count
}

// addLines adds nothing if the lines have a syntax error.
func (r *fileReader) addLines(lines []string) error {
	statements, err := decode(lines)
	for _, s := range statements {
		at := place{file: r.path, line: s.line}
		switch {
		case s.isHeader:
			r.enterSection(dottedName(s.key), strings.HasPrefix(trim(lines[s.line-1]), "[["), at)
		case !r.inUnknownSection:
			r.addAssignment(joinName(r.section, dottedName(s.key)), s.value, at)
		}
	}
	return err
}

func dottedName(key []string) string {
	parts := make([]string, len(key))
	for i, part := range key {
		parts[i] = trim(part)
	}
	return strings.Join(parts, ".")
}

func (r *fileReader) addFault(fault *Error) { r.entries = append(r.entries, entry{fault: fault}) }

// enterSection goes on in the section that a misspelt header was meant for, so that the keys below it are checked too.
func (r *fileReader) enterSection(name string, doubleBrackets bool, at place) {
	if doubleBrackets {
		r.addFault(at.fault(name, errors.New(`no section repeats; write [section] with single brackets, and a list as key = ["a", "b"]`)))
	} else if err := checkSection(name); err != nil {
		r.addFault(at.fault(name, err))
	}
	section, found := meantSection(name)
	r.section = section
	r.inUnknownSection = !found
}

func (r *fileReader) addAssignment(name string, value any, at place) {
	if len(name) > maxQuotedRunes {
		r.addFault(at.fault(name, errors.New("unknown key; no key is this long")))
		return
	}
	switch value := value.(type) {
	case map[string]any:
		r.addInlineTable(name, value, at)
	case []any:
		r.addArray(name, value, at)
	default:
		r.entries = append(r.entries, entry{name: name, at: at, items: []item{itemOf(value)}})
	}
}

// addInlineTable adds the members of name = {key = VALUE, ...}, in which name is a section.
func (r *fileReader) addInlineTable(name string, members map[string]any, at place) {
	section := name
	// The decoder gives a service's dotted name, such as counter.add, as a table in a table.
	if _, isService := serviceOf(name); !isService || len(members) == 0 {
		if err := checkSection(name); err != nil {
			r.addFault(at.fault(name, err))
		}
		meant, found := meantSection(name)
		if !found {
			return
		}
		section = meant
	}
	for _, member := range slices.Sorted(maps.Keys(members)) {
		r.addAssignment(joinName(section, trim(member)), members[member], at)
	}
}

func (r *fileReader) addArray(name string, elements []any, at place) {
	e := entry{name: name, at: at, isArray: true}
	for _, element := range elements {
		switch element.(type) {
		case []any, map[string]any:
			r.addFault(at.fault(name, errors.New(`an array holds only plain values; write it like ["a", "b"]`)))
			return
		}
		e.items = append(e.items, itemOf(element))
	}
	r.entries = append(r.entries, e)
}

func itemOf(scalar any) item {
	if text, isString := scalar.(string); isString {
		return item{text: text}
	}
	// A float keeps its point, or 10.000, by which some mean ten thousand, would pass for the integer 10.
	if number, isFloat := scalar.(float64); isFloat && number == math.Trunc(number) {
		return item{text: strconv.FormatFloat(number, 'f', 1, 64), unquoted: true}
	}
	return item{text: fmt.Sprint(scalar), unquoted: true}
}
