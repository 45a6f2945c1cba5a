package config

import (
	"encoding/json"
	"fmt"
	"strings"
	"unicode"
)

// Setting is one key, as "section.key", and its value as a TOML literal.
type Setting struct {
	Key, Value string
}

// Settings returns every key, in the order of the reference files.
func (c Config) Settings() []Setting {
	keys := c.keys()
	settings := make([]Setting, len(keys))
	for i, k := range keys {
		settings[i] = Setting{Key: k.name, Value: k.literal()}
	}
	return settings
}

// TOML returns a file that names every key and that [Load] reads back as c,
// provided that c is valid and its Port is not 0.
func (c Config) TOML() string {
	var out strings.Builder
	for _, g := range c.groups() {
		if g.section != "" {
			fmt.Fprintf(&out, "\n[%s]\n", g.section)
		}
		for _, s := range g.settings {
			fmt.Fprintf(&out, "%s = %s\n", s.Key, s.Value)
		}
	}
	return out.String()
}

// MarshalJSON returns the settings of [Config.TOML], each section a nested object.
func (c Config) MarshalJSON() ([]byte, error) {
	var top []string
	for _, g := range c.groups() {
		members := make([]string, len(g.settings))
		for i, s := range g.settings {
			members[i] = stringLiteral(s.Key) + ":" + s.Value
		}
		if g.section != "" {
			members = []string{stringLiteral(g.section) + ":{" + strings.Join(members, ",") + "}"}
		}
		top = append(top, members...)
	}
	return json.Marshal(json.RawMessage("{" + strings.Join(top, ",") + "}"))
}

// group is a section and its settings, keyed without the section's name.
type group struct {
	section  string
	settings []Setting
}

func (c Config) groups() []group {
	var groups []group
	for _, s := range c.Settings() {
		section, leaf := splitName(s.Key)
		if len(groups) == 0 || groups[len(groups)-1].section != section {
			groups = append(groups, group{section: section})
		}
		last := &groups[len(groups)-1]
		last.settings = append(last.settings, Setting{Key: leaf, Value: s.Value})
	}
	return groups
}

// stringLiteral quotes text with only the escapes that TOML and JSON share.
func stringLiteral(text string) string {
	var out strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			out.WriteString(`\` + string(r))
		case !unicode.IsPrint(r) && r <= 0xffff:
			fmt.Fprintf(&out, `\u%04x`, r)
		default:
			out.WriteRune(r)
		}
	}
	return `"` + out.String() + `"`
}
