package config

import (
	"iter"
	"regexp"
	"strings"
)

// statement is the text of one header or assignment. Each is parsed alone, so
// that a syntax error in one hides nothing in the next.
type statement struct {
	text string
	line int  // its first
	open byte // the [ or { that it never closes, or 0
}

var (
	headerStart     = regexp.MustCompile(`^\[+ *[A-Za-z][\w. -]*\]*$`)
	assignmentStart = regexp.MustCompile(`^[\w. -]+=`)
)

// statements cuts tidy text at each line's end that is outside strings and brackets.
// Brackets that are left open end before a line that cannot be within them.
func statements(text string) iter.Seq[statement] {
	masked := lexeme.ReplaceAllStringFunc(text, func(match string) string { return strings.Repeat("x", len(match)) })
	return func(yield func(statement) bool) {
		for offset, line := 0, 1; offset < len(text); {
			size, open := measureStatement(masked[offset:])
			s := statement{text: text[offset : offset+size], line: line, open: open}
			if trim(s.text) != "" && !yield(s) {
				return
			}
			offset, line = offset+size, line+strings.Count(s.text, "\n")
		}
	}
}

// measureStatement takes text whose strings are masked.
func measureStatement(masked string) (size int, open byte) {
	var brackets []byte
	for line := range strings.Lines(masked) {
		bare := trim(line)
		if size == 0 && !assignmentStart.MatchString(bare) && !strings.HasSuffix(bare, "[") {
			return len(line), 0
		}
		if size > 0 && (headerStart.MatchString(bare) || open == '[' && assignmentStart.MatchString(bare)) {
			break
		}
		size += len(line)
		for _, c := range []byte(line) {
			switch c {
			case '[', '{':
				brackets = append(brackets, c)
			case ']', '}':
				brackets = brackets[:max(len(brackets)-1, 0)]
			}
		}
		if len(brackets) == 0 {
			return size, 0
		}
		open = brackets[len(brackets)-1]
	}
	return size, open
}
