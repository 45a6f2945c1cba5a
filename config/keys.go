package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// keys has every setting, in the order of Config's fields. It drives the file, variables, flags,
// validation, printing and suggestions. defaults is what Default returns.
var defaults, keys = describe[Config]()

// A key is one setting.
type key struct {
	name     string // "section.leaf", or "leaf" above the first section
	index    []int  // of its field, as reflect takes it
	zeroOK   bool   // Go code, but not text, may give the zero value
	kindName string // its kind tag, or else its type
	kind
}

// describe reads the tags of T's fields, and panics on a bad one:
//
//	key      the name of the setting, or of the section if the field is a struct of settings
//	default  as a flag would give it; without one, the zero value
//	range    "LEAST to MOST", for a number, duration or size; errors quote it
//	oneof    "WORD, WORD", for a string
//	kind     a name from kindOf, where the field's type does not say enough
//	zero     "ok" if Validate accepts the zero value, though Load does not
//
// A section's tag may give a range for all its keys, and their defaults under their names.
// A field's comment becomes its text in conf/ and docs/, up to any "In Go,".
func describe[T any]() (defaults T, keys []key) {
	root := reflect.ValueOf(&defaults).Elem()
	var topLevel reflect.StructField // a section with no name and no tags
	for field := range root.Type().Fields() {
		isSection := field.Type.Kind() == reflect.Struct && field.Tag.Get("kind") == ""
		switch {
		case field.Type.Kind() == reflect.Map:
			// The user names the keys of this section. See services.go.
		case isSection:
			for member := range field.Type.Fields() {
				keys = append(keys, describeKey(root, field, member))
			}
		default:
			keys = append(keys, describeKey(root, topLevel, field))
		}
	}
	return defaults, keys
}

// describeKey returns the key for one field, and sets that field in root to its default.
func describeKey(root reflect.Value, section, field reflect.StructField) key {
	leaf := field.Tag.Get("key")
	k := key{
		name:     joinName(section.Tag.Get("key"), leaf),
		index:    slices.Concat(section.Index, field.Index),
		zeroOK:   field.Tag.Get("zero") == "ok",
		kindName: tagOr(field, "kind", field.Type.String()),
	}
	if words := field.Tag.Get("oneof"); words != "" {
		k.kind = oneOf(stringLiteral, strings.Split(words, ", ")...)
	} else {
		k.kind = kindOf(k.kindName, tagOr(field, "range", section.Tag.Get("range")), k.zeroOK)
	}
	if !isWord(leaf) || k.check == nil {
		panic(fmt.Sprintf("config: field %s needs a key and a known kind", field.Name))
	}

	value := root.FieldByIndex(k.index)
	var err error
	if text := tagOr(field, "default", section.Tag.Get(leaf)); text != "" {
		err = k.set(value, text)
	}
	if err == nil {
		err = k.check(value)
	}
	if err != nil {
		panic(fmt.Sprintf("config: field %s: %v", field.Name, err))
	}
	return k
}

// tagOr returns a field's tag, or the fallback if it has none.
func tagOr(field reflect.StructField, tag, fallback string) string {
	if text := field.Tag.Get(tag); text != "" {
		return text
	}
	return fallback
}

// findKey ignores the letter case of name.
func findKey(name string) (k key, known bool) {
	for _, k := range keys {
		if strings.EqualFold(k.name, name) {
			return k, true
		}
	}
	return key{}, false
}

// field returns the key's field in c, which may be set.
func (k key) field(c *Config) reflect.Value { return reflect.ValueOf(c).Elem().FieldByIndex(k.index) }

// sections returns the names of the keys' sections, in order.
func sections() []string {
	var names []string
	for _, k := range keys {
		if section := sectionOf(k.name); section != "" {
			names = append(names, section)
		}
	}
	return slices.Compact(names)
}

// fileSections returns all that a file may have: those of the keys, and [services].
func fileSections() []string { return append(sections(), servicesSection) }

// sectionOf returns the part of a name before its last dot. That is empty for a key at the top level.
func sectionOf(name string) string {
	dot := strings.LastIndexByte(name, '.')
	if dot < 0 {
		return ""
	}
	return name[:dot]
}

// leafOf returns a name without its section.
func leafOf(name string) string { return name[strings.LastIndexByte(name, '.')+1:] }

func joinName(section, leaf string) string {
	if section == "" {
		return leaf
	}
	return section + "." + leaf
}
