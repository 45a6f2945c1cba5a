package config

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxQuotedRunes is the most of a user's text that an error shows.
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
	if isPrintable(text) {
		return text
	}
	return strconv.Quote(text)
}

func isPrintable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) })
}

// isWord reports whether text is made of ASCII letters, digits, hyphens and underscores.
var isWord = regexp.MustCompile(`^[\w-]+$`).MatchString

// trim cuts spaces of any kind, and marks that show as nothing, from both ends.
func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

// quoteName leaves a plausible key as it is and quotes anything else.
func quoteName(name string) string {
	if len(name) <= maxQuotedRunes && isWord(strings.ReplaceAll(name, ".", "")) {
		return name
	}
	return quote(name)
}
