package config

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"strings"
)

// Override is one setting given on a command line, such as {"port", "9000", "--port"}.
// Overrides of a list add up, and together replace the list of the layers below.
// Of several overrides of any other key, the last wins.
type Override struct {
	Key    string // as "section.key"
	Value  string // without TOML's quotes
	Origin string // what an error calls it
}

// Load returns the settings in force: overrides, then the ENECUUM_CHORD_*
// variables in environ (as from [os.Environ]), then the file at path, then
// [Default]. An empty path means no file. A bad value fails even if a higher
// layer replaces it. Every failure is an [*Error].
func Load(path string, environ []string, overrides ...Override) (Config, error) {
	l := loader{config: Default(), given: map[string]place{}}
	if err := l.loadFile(path); err != nil {
		return Config{}, err
	}
	variables, err := overridesFromEnvironment(environ)
	if err != nil {
		return Config{}, err
	}
	if err := cmp.Or(l.loadOverrides(variables), l.loadOverrides(overrides)); err != nil {
		return Config{}, err
	}
	l.deriveDefaults()
	if name, err := l.config.firstFault(); err != nil {
		return Config{}, l.given[name].fault(name, err)
	}
	return l.config, nil
}

// deriveDefaults lets the keys that were not given follow those that were.
func (l *loader) deriveDefaults() {
	unset := func(name string) bool { _, set := l.given[name]; return !set }
	t, s, cube := &l.config.Timeouts, &l.config.Store, &l.config.Cube
	if unset("timeouts.update_max") {
		t.UpdateMax = max(t.UpdateMax, t.Update)
	}
	if unset("timeouts.call") {
		t.Call = max(t.Call, t.Ack)
	}
	if unset("store.write_quorum") {
		s.WriteQuorum = s.Copies/2 + 1
		if !unset("store.read_quorum") {
			s.WriteQuorum = min(max(s.WriteQuorum, s.Copies+1-s.ReadQuorum), s.Copies)
		}
	}
	if unset("store.read_quorum") {
		s.ReadQuorum = max(s.Copies+1-s.WriteQuorum, 1)
	}
	if unset("cube.s_max") {
		cube.SMax = max(cube.SMax, cube.SMin)
	}
}

// loader writes layers of settings into config, lowest layer first.
type loader struct {
	config Config
	given  map[string]place // where each key was last set
}

func findKey(name string, at place) (key, error) {
	for _, k := range keys {
		if strings.EqualFold(k.name, name) {
			return k, nil
		}
	}
	return key{}, at.fault(name, unknownKey(name))
}

// assign stores one value, or one more item of a list, and checks it.
func (l *loader) assign(k key, text string, at place) error {
	field := k.field(&l.config)
	if err := cmp.Or(k.set(field, trim(text)), k.check(field)); err != nil {
		return at.fault(k.name, err)
	}
	l.given[k.name] = at
	return nil
}

func (l *loader) loadOverrides(layer []Override) error {
	cleared := map[string]bool{}
	for _, o := range layer {
		at := place{origin: o.Origin}
		k, err := findKey(o.Key, at)
		if err != nil {
			return err
		}
		texts := []string{o.Value}
		if field := k.field(&l.config); field.Kind() == reflect.Slice {
			texts = strings.Split(o.Value, ",")
			if !cleared[k.name] {
				field.SetZero()
				cleared[k.name] = true
			}
		}
		for _, text := range texts {
			if err := l.assign(k, text, at); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *loader) loadFile(path string) error {
	if path == "" {
		return nil
	}
	entries, err := readEntries(path)
	if err != nil {
		return err
	}
	firstLine := map[string]int{}
	for _, e := range entries {
		if e.isSection {
			if err := checkSection(e.name); err != nil {
				return e.at.fault(e.name, err)
			}
			continue
		}
		service, isService := serviceOf(e.name)
		k, err := findKey(e.name, e.at)
		if isService {
			k.name, err = joinName(servicesSection, service), nil
		}
		if err != nil {
			return err
		}
		if line, twice := firstLine[k.name]; twice {
			return e.at.fault(k.name, fmt.Errorf("already set on line %d; keep one of the two", line))
		}
		firstLine[k.name] = e.at.line
		if isService {
			err = l.loadService(service, e)
		} else {
			err = l.loadEntry(k, e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) loadEntry(k key, e entry) error {
	if field := k.field(&l.config); field.Kind() == reflect.Slice {
		field.SetZero()
	} else if e.isArray {
		return e.at.fault(k.name, errors.New("takes one value, not an array; remove the brackets"))
	}
	for _, item := range e.items {
		text := item.text
		if k.isPath() {
			text = besideFile(e.at.file, trim(text))
		}
		if err := l.assign(k, text, item.at); err != nil {
			return err
		}
		if !item.quoted && !k.takesBare() {
			return item.at.fault(k.name, fmt.Errorf("takes text in quotes, not the bare value %s", quote(item.text)))
		}
	}
	return nil
}
