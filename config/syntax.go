package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2/unstable"
)

const smartQuotes = "“”„‟‘’‚‛«»"

var (
	assignmentLine = regexp.MustCompile(`^([\w.-]+)\s*=\s*(.*)$`)
	noEqualsLine   = regexp.MustCompile(`^([A-Za-z][\w-]*)(?:\s*:\s*|\s+|$)[^=]*$`)
	// arrayRemnant matches a line of an array whose first line could not be read.
	arrayRemnant = regexp.MustCompile(`^["'\]][^=]*$`)
	// codePoint matches what the parser puts before a character that it shows.
	codePoint = regexp.MustCompile(`U\+[[:xdigit:]]+ '`)
)

// addSyntaxError also follows a broken header, so that the keys below it are not blamed.
func (p *fileParser) addSyntaxError(err error) {
	line := trim(p.current.text)
	name := strings.Trim(line, "[]: ")
	switch {
	case checkSection(name) == nil:
		p.addFault(p.placeOf(0).fault(name, fmt.Errorf("cannot read %s; write [%s]", quote(line), strings.ToLower(name))))
		p.enter(name)
	case strings.HasPrefix(line, "["):
		p.addFault(p.placeOf(0).fault("", explainLine(line)))
		name, _, _ = strings.Cut(name, "]")
		p.enter(name)
	default:
		p.addFault(p.syntaxError(err))
	}
}

// syntaxError turns the parser's complaint into one with a line, a key and a remedy.
func (p *fileParser) syntaxError(err error) *Error {
	text := strings.TrimRight(p.current.text, " \n")
	lines := strings.Split(text, "\n")
	first, at := trim(lines[0]), p.placeOf(0)
	match := assignmentLine.FindStringSubmatch(first)
	if match == nil {
		if match := noEqualsLine.FindStringSubmatch(first); match != nil {
			return at.fault(joinName(p.section, match[1]), fmt.Errorf("the = is missing; write %s = VALUE", quoteName(match[1])))
		}
		return at.fault("", explainLine(first))
	}
	name, given := joinName(p.section, match[1]), match[2]

	offset := len(text)
	if parserError, ok := errors.AsType[*unstable.ParserError](err); ok && len(parserError.Highlight) > 0 {
		offset = int(p.toml.Range(parserError.Highlight).Offset)
	}
	switch {
	case offset >= len(text) && p.current.open != 0 && strings.Count(text, `"`)%2 == 0:
		return at.fault(name, fmt.Errorf("the %c is never closed", p.current.open))
	case offset < len(text) && offset > len(lines[0]):
		at = p.placeOf(offset)
		given = trim(lines[at.line-p.current.line])
	}
	return at.fault(name, explainValue(given, err))
}

func explainLine(line string) error {
	switch {
	case !utf8.ValidString(line):
		return fmt.Errorf("%s is not UTF-8; save the file as UTF-8", quote(line))
	case strings.HasPrefix(line, ";"), strings.HasPrefix(line, "//"):
		return errors.New("a comment starts with #")
	}
	return fmt.Errorf("cannot read %s; a line is key = VALUE, [section] or a # comment", quote(line))
}

func explainValue(given string, cause error) error {
	switch {
	case given == "":
		return errors.New("the value is missing; give one, or remove the line")
	case !utf8.ValidString(given):
		return fmt.Errorf(`%s is not UTF-8; use plain " quotes, and save the file as UTF-8`, quote(given))
	case strings.ContainsAny(given, smartQuotes):
		return fmt.Errorf(`%s has typographic quotes; replace them with plain " quotes`, quote(given))
	case strings.Contains(given, ";"), strings.Contains(given, " //"):
		return fmt.Errorf("cannot read %s; nothing may follow a value but a comment, which starts with #", quote(given))
	case strings.Trim(given, "0123456789, ") == "":
		return fmt.Errorf("cannot read %s; write a number as plain digits, with no leading zero", quote(given))
	case strings.ContainsAny(given, `"'`):
		complaint := codePoint.ReplaceAllString(cause.Error(), "'")
		return fmt.Errorf("cannot read %s: %s; check its quotes, commas and brackets", quote(given), printable(complaint))
	case strings.HasPrefix(given, "["):
		return fmt.Errorf(`cannot read %s; put text in quotes, like "[::1]:7730", and write an array like ["a", "b"]`, quote(given))
	}
	return fmt.Errorf("text needs quotes; write %s", quote(strings.TrimRight(given, ",")))
}
