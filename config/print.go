package config

import (
	"encoding/json"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Setting is one key, as "section.key", and its value as a TOML literal.
type Setting struct {
	Key, Value string
}

// Settings returns every key, in the order of the reference files, but not the Services.
func (c Config) Settings() []Setting {
	settings := make([]Setting, len(keys))
	for i, k := range keys {
		settings[i] = Setting{Key: k.name, Value: k.literal(k.field(&c))}
	}
	return settings
}

// TOML returns a file that names every key and that [Load] reads back as c,
// provided that c is valid, and holds no relative path, nor a zero that only Go code may give.
func (c Config) TOML() string {
	lines := c.members("", "%s = %s\n")
	for _, section := range sections() {
		lines = append(lines, "\n["+section+"]\n")
		lines = append(lines, c.members(section, "%s = %s\n")...)
	}
	if len(c.Services) > 0 {
		lines = append(lines, "\n["+servicesSection+"]\n")
		lines = append(lines, c.serviceMembers("%q = %s\n")...)
	}
	return strings.Join(lines, "")
}

// MarshalJSON returns the settings of [Config.TOML], each section a nested object.
func (c Config) MarshalJSON() ([]byte, error) {
	top := c.members("", "%q:%s")
	for _, section := range sections() {
		top = append(top, fmt.Sprintf("%q:{%s}", section, strings.Join(c.members(section, "%q:%s"), ",")))
	}
	if len(c.Services) > 0 {
		top = append(top, fmt.Sprintf("%q:{%s}", servicesSection, strings.Join(c.serviceMembers("%q:%s"), ",")))
	}
	return json.Marshal(json.RawMessage("{" + strings.Join(top, ",") + "}"))
}

// members returns a text for each key in a section. The format takes the key's name and its literal.
func (c Config) members(section, format string) (members []string) {
	for _, k := range keys {
		if sectionOf(k.name) == section {
			members = append(members, fmt.Sprintf(format, leafOf(k.name), k.literal(k.field(&c))))
		}
	}
	return members
}

// quoted turns a function that formats a value into one that gives that text as a string literal.
func quoted[T any](format func(T) string) func(T) string {
	return func(value T) string { return stringLiteral(format(value)) }
}

func listLiteral(texts []string) string {
	items := make([]string, len(texts))
	for i, text := range texts {
		items[i] = stringLiteral(text)
	}
	return "[" + strings.Join(items, ", ") + "]"
}

// needsEscape reports whether r is to be written as \uXXXX.
func needsEscape(r rune) bool {
	const lastOfFourDigits = 0xffff // TOML and JSON escape a later character in different ways
	if r == utf8.RuneError {        // Load takes a plain one for damage
		return true
	}
	return !unicode.IsPrint(r) && r <= lastOfFourDigits
}

// stringLiteral quotes text with only the escapes that TOML and JSON share.
func stringLiteral(text string) string {
	var out strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			out.WriteString(`\` + string(r))
		case needsEscape(r):
			fmt.Fprintf(&out, `\u%04x`, r)
		default:
			out.WriteRune(r)
		}
	}
	return `"` + out.String() + `"`
}
