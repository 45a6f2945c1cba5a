package config

import (
	"errors"
	"os"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// entry is one assignment of a file, not yet matched to a key, or else a fault.
type entry struct {
	name    string // with its section, in the file's letter case
	at      place
	isArray bool
	items   []item
	fault   *Error
}

// item is a scalar, or one element of an array.
type item struct {
	text string
	bare bool // a file gave it without quotes
	at   place
}

// fileParser flattens TOML into entries that remember their lines.
type fileParser struct {
	toml     unstable.Parser
	path     string
	current  statement
	newlines []int // their offsets in current
	section  string
	lost     bool // the header above names no section, so its keys cannot be judged
	broken   bool // the statement above has a syntax error
	entries  []entry
}

// readEntries returns the entries in order of line.
func readEntries(path string) []entry {
	text, err := readText(path, os.Open)
	if fault, ok := errors.AsType[*Error](err); ok {
		return []entry{{fault: fault}}
	}
	p := fileParser{path: path}
	parsed := false
	for s := range statements(text) {
		parsed = p.addStatement(s) || parsed
	}
	if !parsed && len(p.entries) > 0 && p.entries[0].fault.Key == "" {
		return p.entries[:1] // it is some other file, perhaps a secret one, so quote no more of it
	}
	return p.entries
}

// addStatement reports whether any of s is TOML.
func (p *fileParser) addStatement(s statement) (parsed bool) {
	p.current, p.newlines = s, p.newlines[:0]
	for offset := range len(s.text) {
		if s.text[offset] == '\n' {
			p.newlines = append(p.newlines, offset)
		}
	}
	p.toml.Reset([]byte(s.text))
	for p.toml.NextExpression() {
		p.addExpression(p.toml.Expression())
		parsed = true
	}
	err := p.toml.Error()
	if err != nil && (!p.broken || !arrayRemnant.MatchString(trim(s.text))) {
		p.addSyntaxError(err)
	}
	p.broken = err != nil
	return parsed
}

func (p *fileParser) addFault(fault *Error) { p.entries = append(p.entries, entry{fault: fault}) }

// enter begins the section that a header names, or was meant to.
func (p *fileParser) enter(name string) {
	section, found := meantSection(name)
	p.section, p.lost = section, !found
}

func (p *fileParser) addExpression(node *unstable.Node) {
	if node.Kind == unstable.KeyValue {
		if !p.lost {
			p.addAssignment(p.section, node)
		}
		return
	}
	name, at := p.nameOf("", node)
	if node.Kind == unstable.ArrayTable {
		p.addFault(at.fault(name, errors.New(`no section repeats; write [section] with single brackets, and a list as key = ["a", "b"]`)))
	} else if err := checkSection(name); err != nil {
		p.addFault(at.fault(name, err))
	}
	p.enter(name)
}

func (p *fileParser) addAssignment(section string, node *unstable.Node) {
	name, at := p.nameOf(section, node)
	if len(name) > maxQuotedRunes {
		p.addFault(at.fault(name, errors.New("unknown key; no key is this long")))
		return
	}
	e := entry{name: name, at: at}
	switch given := node.Value(); given.Kind {
	case unstable.InlineTable:
		if err := checkSection(name); err != nil {
			p.addFault(at.fault(name, err))
		}
		inner, found := meantSection(name)
		for members := given.Children(); found && members.Next(); {
			p.addAssignment(inner, members.Node())
		}
		return
	case unstable.Array:
		e.isArray = true
		for elements := given.Children(); elements.Next(); {
			element := elements.Node()
			if element.Kind == unstable.Array || element.Kind == unstable.InlineTable {
				p.addFault(at.fault(name, errors.New(`an array holds only plain values; write it like ["a", "b"]`)))
				return
			}
			e.items = append(e.items, p.itemOf(element))
		}
	default:
		e.items = []item{p.itemOf(given)}
	}
	p.entries = append(p.entries, e)
}

func (p *fileParser) nameOf(section string, node *unstable.Node) (name string, at place) {
	var parts []string
	for keys := node.Key(); keys.Next(); {
		parts = append(parts, trim(string(keys.Node().Data)))
		at = p.placeOf(int(keys.Node().Raw.Offset))
	}
	return joinName(section, strings.Join(parts, ".")), at
}

func (p *fileParser) itemOf(node *unstable.Node) item {
	return item{text: string(node.Data), bare: node.Kind != unstable.String, at: p.placeOf(int(node.Raw.Offset))}
}

func (p *fileParser) placeOf(offset int) place {
	linesBefore, _ := slices.BinarySearch(p.newlines, offset)
	return place{file: p.path, line: p.current.line + linesBefore}
}
