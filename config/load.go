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
// layer replaces it. Every failure is an [*Error], whose message lists all the
// mistakes: the file's in order of line, and then those of variables and overrides.
func Load(path string, environ []string, overrides ...Override) (Config, error) {
	l := loader{config: Default(), given: map[string]place{}}
	l.loadFile(path)
	l.loadEnvironment(environ)
	cleared := map[string]bool{}
	for _, o := range overrides {
		l.loadOverride(o, cleared)
	}
	l.deriveDefaults()
	l.applyRules()
	if err := l.faults.join(); err != nil {
		return Config{}, err
	}
	return l.config, nil
}

// applyRules leaves out a rule that may be broken only because of a fault already found.
func (l *loader) applyRules() {
	earlier := l.faults
	for _, r := range rules {
		if name, err := r.check(l.config); err != nil && !earlier.castDoubtOn(r.reads) {
			l.report(l.given[name].fault(name, err))
		}
	}
}

// deriveDefaults lets the keys that were not given follow those that were.
func (l *loader) deriveDefaults() {
	unset := func(name string) bool { _, set := l.given[name]; return !set }
	t := &l.config.Timeouts
	cube := &l.config.Cube
	if unset("timeouts.update_max") {
		t.UpdateMax = max(t.UpdateMax, t.Update)
	}
	if unset("timeouts.call") {
		t.Call = max(t.Call, t.Ack)
	}
	if unset("cube.s_max") {
		cube.SMax = max(cube.SMax, cube.SMin)
	}
}

// loader writes layers of settings into config, lowest layer first.
type loader struct {
	config Config
	given  map[string]place // where each key was last set
	faults faults
}

// report keeps a fault, unless it is nil.
func (l *loader) report(fault *Error) {
	if fault != nil && !l.faults.full() {
		l.faults = append(l.faults, fault)
	}
}

func findKey(name string) (k key, known bool) {
	for _, k := range keys {
		if strings.EqualFold(k.name, name) {
			return k, true
		}
	}
	return key{}, false
}

// assign stores one value, or one more item of a list, if it passes the key's check.
func (l *loader) assign(k key, text string, at place) *Error {
	next := l.config
	field := k.field(&next)
	if err := cmp.Or(k.set(field, text), k.check(field)); err != nil {
		return at.fault(k.name, err)
	}
	l.config, l.given[k.name] = next, at
	return nil
}

// assignItems gives up on a list once a fault repeats, as that of a list that is too long does.
func (l *loader) assignItems(k key, items []item) {
	var last string
	for _, item := range items {
		text := trim(item.text)
		if k.isPath(text) && item.at.file != "" {
			text = besideFile(item.at.file, text)
		}
		fault := l.assign(k, text, item.at)
		if fault == nil && item.bare && !k.takesBare() {
			fault = item.at.fault(k.name, fmt.Errorf("takes text in quotes, not the bare value %s", quote(item.text)))
		}
		if fault == nil {
			continue
		}
		if fault.Err.Error() == last || l.faults.full() {
			return
		}
		last = fault.Err.Error()
		l.report(fault)
	}
}

// loadOverride notes in cleared the lists that its layer has begun anew.
func (l *loader) loadOverride(o Override, cleared map[string]bool) {
	at := place{origin: o.Origin}
	k, known := findKey(o.Key)
	if !known {
		l.report(at.fault(o.Key, unknownKey(o.Key)))
		return
	}
	texts := []string{o.Value}
	if field := k.field(&l.config); field.Kind() == reflect.Slice {
		texts = strings.Split(o.Value, ",")
		if !cleared[k.name] {
			field.SetZero()
			cleared[k.name] = true
		}
	}
	items := make([]item, len(texts))
	for i, text := range texts {
		items[i] = item{text: text, at: at}
	}
	l.assignItems(k, items)
}

func (l *loader) loadFile(path string) {
	if path == "" {
		return
	}
	firstLine := map[string]int{}
	for _, e := range readEntries(path) {
		switch {
		case l.faults.full():
			return
		case e.fault != nil:
			l.report(e.fault)
		default:
			l.loadEntry(e, firstLine)
		}
	}
}

// loadEntry notes in firstLine where the file first names each key.
func (l *loader) loadEntry(e entry, firstLine map[string]int) {
	service, isService := serviceOf(e.name)
	k, known := findKey(e.name)
	if isService {
		k.name = joinName(servicesSection, service)
	} else if !known {
		l.report(e.at.fault(e.name, unknownKey(e.name)))
		return
	}
	if line, twice := firstLine[k.name]; twice {
		l.report(e.at.fault(k.name, fmt.Errorf("already set on line %d; keep one of the two", line)))
		return
	}
	firstLine[k.name] = e.at.line
	if isService {
		l.report(l.loadService(service, e))
		return
	}
	if field := k.field(&l.config); field.Kind() == reflect.Slice {
		field.SetZero()
	} else if e.isArray {
		l.report(e.at.fault(k.name, errors.New("takes one value, not an array; remove the brackets")))
		return
	}
	l.assignItems(k, e.items)
}
