package config

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxQuotedRunes = 80

// quote makes a user's text short, and safe to print on a terminal.
func quote(text string) string {
	if utf8.RuneCountInString(text) > maxQuotedRunes {
		return strconv.Quote(string([]rune(text)[:maxQuotedRunes])) + "..."
	}
	return strconv.Quote(text)
}

// printable leaves harmless text as it is and quotes the rest.
func printable(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return text
	}
	return strconv.Quote(text)
}

// isBare reports whether text is made of ASCII letters, digits, hyphens and underscores.
func isBare(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool {
		return r >= utf8.RuneSelf || !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '-' && r != '_'
	})
}

// isBlank reports whether r is a space of any kind, or a mark that shows as nothing.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r)
}

func trim(text string) string { return strings.TrimFunc(text, isBlank) }

// quoteName leaves a plausible key as it is and quotes anything else.
func quoteName(name string) string {
	if len(name) <= maxQuotedRunes && isBare(strings.ReplaceAll(name, ".", "")) {
		return name
	}
	return quote(name)
}
