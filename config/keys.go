package config

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// keys drives the file, variables, flags, validation, printing and suggestions, in the order of the fields.
var defaults, keys = describe[Config]()

// key is one setting.
type key struct {
	name     string // "section.leaf", or "leaf" above the first section
	index    []int  // of its field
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
	add := func(section, field reflect.StructField) {
		leaf := field.Tag.Get("key")
		k := key{
			name: joinName(section.Tag.Get("key"), leaf), index: slices.Concat(section.Index, field.Index),
			zeroOK: field.Tag.Get("zero") == "ok", kindName: cmp.Or(field.Tag.Get("kind"), field.Type.String()),
		}
		k.kind = kindOf(k.kindName, cmp.Or(field.Tag.Get("range"), section.Tag.Get("range")), k.zeroOK)
		if words := field.Tag.Get("oneof"); words != "" {
			k.kind = oneOf(stringLiteral, strings.Split(words, ", ")...)
		}
		if !isBare(leaf) || k.check == nil {
			panic(fmt.Sprintf("config: field %s needs a key and a known kind", field.Name))
		}
		value := root.FieldByIndex(k.index)
		var err error
		if text := cmp.Or(field.Tag.Get("default"), section.Tag.Get(leaf)); text != "" {
			err = k.set(value, text)
		}
		if err := cmp.Or(err, k.check(value)); err != nil {
			panic(fmt.Sprintf("config: field %s: %v", field.Name, err))
		}
		keys = append(keys, k)
	}
	for field := range root.Type().Fields() {
		if field.Type.Kind() == reflect.Map { // see services.go
			continue
		}
		if field.Type.Kind() != reflect.Struct || field.Tag.Get("kind") != "" {
			add(reflect.StructField{}, field)
			continue
		}
		for member := range field.Type.Fields() {
			add(field, member)
		}
	}
	return defaults, keys
}

func (k key) field(c *Config) reflect.Value { return reflect.ValueOf(c).Elem().FieldByIndex(k.index) }

// sectionOf is empty for a key at the top level.
func sectionOf(name string) string { return name[:max(strings.LastIndexByte(name, '.'), 0)] }

func leafOf(name string) string { return name[strings.LastIndexByte(name, '.')+1:] }

func joinName(section, leaf string) string {
	if section == "" {
		return leaf
	}
	return section + "." + leaf
}
