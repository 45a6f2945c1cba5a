package config

import (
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
	Value  string // without TOML's quotes; for a list, commas divide it
	Origin string // what an error calls it
}

// Load returns the settings in force: overrides, then the ENECUUM_CHORD_*
// variables in environ (as from [os.Environ]), then the file at path, then
// [Default]. An empty path means no file. A bad value fails even if a higher
// layer replaces it. Every failure is an [*Error], whose message lists up to 20
// mistakes: the file's in order of line, and then those of variables and overrides.
// But a syntax error may hide the file's other mistakes.
func Load(path string, environ []string, overrides ...Override) (Config, error) {
	l := loader{config: Default(), given: map[string]place{}}
	l.loadFile(path)
	l.loadEnvironment(environ)
	listsBegun := map[string]bool{}
	for _, o := range overrides {
		l.loadOverride(o, listsBegun)
	}
	l.deriveDefaults()
	l.applyRules()
	if err := l.faults.join(); err != nil {
		return Config{}, err
	}
	return l.config, nil
}

// A loader writes layers of settings into config, lowest layer first.
type loader struct {
	config Config
	given  map[string]place // where each key was last set, for deriveDefaults and for the fault of a broken rule
	faults faults
	// fileUnfinished is set if the file could not be read to its end, so that any setting may be missing.
	fileUnfinished bool
}

// report keeps a fault, unless it is nil, or there are enough.
func (l *loader) report(fault *Error) {
	if fault != nil && !l.faults.full() {
		l.faults = append(l.faults, fault)
	}
}

func (l *loader) loadFile(path string) {
	if path == "" {
		return
	}
	entries, stop := readEntries(path)
	firstLine := map[string]int{}
	for _, e := range entries {
		switch {
		case l.faults.full():
			return
		case e.fault != nil:
			l.report(e.fault)
		default:
			l.loadEntry(e, firstLine)
		}
	}
	l.report(stop)
	l.fileUnfinished = stop != nil
}

// loadEntry loads one assignment of the file. It notes in firstLine where each key is first named, since
// the decoder does not know that keys which differ in their letter case are the same.
func (l *loader) loadEntry(e entry, firstLine map[string]int) {
	service, isService := serviceOf(e.name)
	k, known := findKey(e.name)
	if !known && !isService {
		l.report(e.at.fault(e.name, unknownKey(e.name)))
		return
	}
	name := k.name
	if isService {
		name = joinName(servicesSection, service)
	}
	if line, twice := firstLine[name]; twice {
		l.report(e.at.fault(name, fmt.Errorf("already set on line %d; keep one of the two", line)))
		return
	}
	firstLine[name] = e.at.line
	if isService {
		l.report(l.loadService(service, e))
		return
	}
	if field := k.field(&l.config); field.Kind() == reflect.Slice {
		field.SetZero()
	} else if e.isArray {
		l.report(e.at.fault(name, errors.New("takes one value, not an array; remove the brackets")))
		return
	}
	l.assignItems(k, e.items, e.at)
}

// loadOverride loads one flag or variable. A layer's first value for a list empties
// that list, and its later ones add to it. So each layer has its own listsBegun.
func (l *loader) loadOverride(o Override, listsBegun map[string]bool) {
	at := place{origin: o.Origin}
	k, known := findKey(o.Key)
	if !known {
		l.report(at.fault(o.Key, unknownKey(o.Key)))
		return
	}
	texts := []string{o.Value}
	if field := k.field(&l.config); field.Kind() == reflect.Slice {
		texts = strings.Split(o.Value, ",")
		if !listsBegun[k.name] {
			field.SetZero()
			listsBegun[k.name] = true
		}
	}
	items := make([]item, len(texts))
	for i, text := range texts {
		items[i] = item{text: text}
	}
	l.assignItems(k, items, at)
}

// assignItems stores a key's one value, or the items of its list, and reports each that is bad.
// It gives up once a fault repeats, as it does for every further item of a list that is too long.
func (l *loader) assignItems(k key, items []item, at place) {
	var lastMessage string
	for i, item := range items {
		err := l.assign(k, item, at)
		if err == nil {
			continue
		}
		if err.Error() == lastMessage || l.faults.full() {
			return
		}
		lastMessage = err.Error()
		if at.file != "" && len(items) > 1 { // an array may take many lines, and only its first is known
			err = fmt.Errorf("%w (item %d)", err, i+1)
		}
		l.report(at.fault(k.name, err))
	}
}

// assign stores one value, or one more item of a list, if it passes the key's check, and notes the key as
// given. A value that lacks only its quotes is an error, but is stored all the same.
func (l *loader) assign(k key, value item, at place) error {
	text := trim(value.text)
	if k.isPath(text) && at.file != "" {
		text = besideFile(at.file, text)
	}
	next := l.config // a copy, so that a bad value is not kept
	field := k.field(&next)
	if err := k.set(field, text); err != nil {
		return err
	}
	if err := k.check(field); err != nil {
		return err
	}
	l.config = next
	l.given[k.name] = at
	if value.unquoted && !k.takesUnquoted() {
		return fmt.Errorf("takes text in quotes, not the bare value %s", quote(value.text))
	}
	return nil
}

// deriveDefaults raises each key that was not given, and that would be below a related one that was.
func (l *loader) deriveDefaults() {
	timeouts := &l.config.Timeouts
	cube := &l.config.Cube
	if !l.isGiven("timeouts.update_max") {
		timeouts.UpdateMax = max(timeouts.UpdateMax, timeouts.Update)
	}
	if !l.isGiven("timeouts.call") {
		timeouts.Call = max(timeouts.Call, timeouts.Ack)
	}
	if !l.isGiven("cube.s_max") {
		cube.SMax = max(cube.SMax, cube.SMin)
	}
}

func (l *loader) isGiven(name string) bool {
	_, given := l.given[name]
	return given
}

// applyRules reports each rule between keys that is broken, unless a fault that was found earlier may be the cause.
func (l *loader) applyRules() {
	if l.fileUnfinished {
		return
	}
	earlier := l.faults // without those of the rules, so that one broken rule does not hide another
	for _, r := range rules {
		if name, err := r.check(l.config); err != nil && !earlier.mayAffect(r.reads) {
			l.report(l.given[name].fault(name, err))
		}
	}
}
