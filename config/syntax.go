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
)

// syntaxError turns the parser's complaint into one with a line, a key and a remedy.
func (p *fileParser) syntaxError(text string, err error) error {
	offset := len(strings.TrimRight(text, " \n"))
	if parserError, ok := errors.AsType[*unstable.ParserError](err); ok && len(parserError.Highlight) > 0 {
		offset = min(offset, int(p.toml.Range(parserError.Highlight).Offset))
	}
	at := p.placeOf(offset)
	lines := strings.Split(text, "\n")[:at.line]
	line := trim(lines[at.line-1])

	leaf, given := "", line
	if match := assignmentLine.FindStringSubmatch(line); match != nil {
		leaf, given = match[1], match[2]
	} else {
		leaf = openArray(lines[:at.line-1])
	}
	if leaf == "" {
		if match := noEqualsLine.FindStringSubmatch(line); match != nil {
			return at.fault(joinName(p.section, match[1]), fmt.Errorf("the = is missing; write %s = VALUE", quoteName(match[1])))
		}
		return at.fault("", explainLine(line))
	}
	return at.fault(joinName(p.section, leaf), explainValue(given, err))
}

// openArray returns the key whose array is still open after lines, if there is one.
func openArray(lines []string) string {
	leaf, depth := "", 0
	for _, line := range lines {
		if match := assignmentLine.FindStringSubmatch(trim(line)); match != nil {
			leaf, depth = match[1], 0
		}
		depth += strings.Count(line, "[") - strings.Count(line, "]")
	}
	if depth <= 0 {
		return ""
	}
	return leaf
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
		return fmt.Errorf("cannot read %s: %s; check its quotes, commas and brackets", quote(given), printable(cause.Error()))
	case strings.HasPrefix(given, "["):
		return fmt.Errorf(`cannot read %s; put text in quotes, like "[::1]:7730", and write an array like ["a", "b"]`, quote(given))
	}
	return fmt.Errorf("text needs quotes; write %s", quote(strings.TrimRight(given, ",")))
}
