package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// This file words the decoder's syntax error for someone who does not know TOML.

const smartQuotes = "“”„‟‘’‚‛«»"

var (
	// assignmentLine matches KEY = VALUE, and noEqualsLine matches KEY: VALUE, KEY VALUE, or KEY alone.
	assignmentLine = regexp.MustCompile(`^([\w.-]+)\s*=\s*(.*)$`)
	noEqualsLine   = regexp.MustCompile(`^([A-Za-z][\w-]*)(?:\s*:\s*|\s+|$)[^=]*$`)
	plainNumber    = regexp.MustCompile(`^[1-9]\d*$`)
	// codePoint matches what the decoder puts before a character that it shows.
	codePoint = regexp.MustCompile(`U\+[[:xdigit:]]+ '`)
)

// readUpToSyntaxError adds the lines above the decoder's error, and returns that error with a line, a key and a remedy.
func (r *fileReader) readUpToSyntaxError(lines []string, err error) *Error {
	syntax, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return place{file: r.path}.fault("", err)
	}
	number, _ := syntax.Position()
	at := place{file: r.path, line: number}
	line := trim(lines[number-1])
	complaint := printable(codePoint.ReplaceAllString(strings.TrimPrefix(syntax.Error(), "toml: "), "'"))

	if r.addLines(lines[:number-1]) != nil { // so they end within an array, an inline table or a string
		return at.fault("", fmt.Errorf("cannot read %s as part of the value that begins above: %s; check its quotes, commas and brackets",
			quote(line), complaint))
	}
	return at.fault(explainLine(line, r.section, complaint))
}

// explainLine says what is wrong with the first line of a statement, and which key that is about, if any.
func explainLine(line, section, complaint string) (name string, err error) {
	// The decoder has no type for a key or a table that "is already defined", or "already exists".
	isRepeat := strings.Contains(complaint, " already ")
	if header := strings.Trim(line, "[]: "); checkSection(header) == nil {
		if isRepeat {
			return header, errors.New("the section is already given above; keep all its keys under one header")
		}
		return header, fmt.Errorf("cannot read %s; write [%s]", quote(line), strings.ToLower(header))
	}
	if match := assignmentLine.FindStringSubmatch(line); match != nil {
		name = joinName(section, match[1])
		if isRepeat {
			return name, fmt.Errorf("%s; keep one of the two", complaint)
		}
		return name, explainValue(match[2], complaint)
	}
	if match := noEqualsLine.FindStringSubmatch(line); match != nil {
		return joinName(section, match[1]), fmt.Errorf("the = is missing; write %s = VALUE", quoteName(match[1]))
	}
	switch {
	case isRepeat:
		return "", fmt.Errorf("%s; keep one of the two", complaint)
	case strings.HasPrefix(line, ";"), strings.HasPrefix(line, "//"):
		return "", errors.New("a comment starts with #")
	}
	return "", fmt.Errorf("cannot read %s; a line is key = VALUE, [section] or a # comment", quote(line))
}

// explainValue says what is wrong with the text after a line's =.
func explainValue(given, complaint string) error {
	switch {
	case given == "":
		return errors.New("the value is missing; give one, or remove the line")
	case strings.ContainsAny(given, smartQuotes):
		return fmt.Errorf(`%s has typographic quotes; replace them with plain " quotes`, quote(given))
	case strings.Contains(given, ";"), strings.Contains(given, " //"):
		return fmt.Errorf("cannot read %s; nothing may follow a value but a comment, which starts with #", quote(given))
	case plainNumber.MatchString(given): // the decoder refuses one only if it overflows 64 bits
		return fmt.Errorf("%s is out of range; give a smaller number", quote(given))
	case strings.Trim(given, "0123456789, ") == "":
		return fmt.Errorf("cannot read %s; write a number as plain digits, with no leading zero", quote(given))
	case strings.ContainsAny(given, `"'{`):
		return fmt.Errorf("cannot read %s: %s; check its quotes, commas and brackets", quote(given), complaint)
	case strings.HasPrefix(given, "["):
		return fmt.Errorf(`cannot read %s; put text in quotes, like "[::1]:7730", and write an array like ["a", "b"]`, quote(given))
	}
	return fmt.Errorf("text needs quotes; write %s", quote(strings.TrimRight(given, ",")))
}
