package config

import (
	"errors"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// entry is one section header or assignment of a file, not yet matched to a key.
type entry struct {
	name               string // with its section, in the file's letter case
	at                 place
	isSection, isArray bool
	items              []item
}

// item is a scalar, or one element of an array.
type item struct {
	text   string
	quoted bool
	at     place
}

// fileParser flattens TOML into entries that remember their lines.
type fileParser struct {
	toml     unstable.Parser
	path     string
	newlines []int // their offsets
	section  string
	entries  []entry
}

func readEntries(path string) ([]entry, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	p := fileParser{path: path}
	for offset := range len(text) {
		if text[offset] == '\n' {
			p.newlines = append(p.newlines, offset)
		}
	}
	p.toml.Reset([]byte(text))
	for p.toml.NextExpression() {
		if err := p.addExpression(p.toml.Expression()); err != nil {
			return nil, err
		}
	}
	if err := p.toml.Error(); err != nil {
		return nil, p.syntaxError(text, err)
	}
	return p.entries, nil
}

func (p *fileParser) addExpression(node *unstable.Node) error {
	if node.Kind == unstable.KeyValue {
		return p.addAssignment(p.section, node)
	}
	name, at := p.nameOf("", node)
	if node.Kind == unstable.ArrayTable {
		return at.fault(name, errors.New(`no section repeats; write [section] with single brackets, and a list as key = ["a", "b"]`))
	}
	p.section = name
	p.entries = append(p.entries, entry{name: name, at: at, isSection: true})
	return nil
}

func (p *fileParser) addAssignment(section string, node *unstable.Node) error {
	name, at := p.nameOf(section, node)
	if len(name) > maxQuotedRunes {
		return at.fault(name, errors.New("unknown key; no key is this long"))
	}
	e := entry{name: name, at: at}
	switch given := node.Value(); given.Kind {
	case unstable.InlineTable:
		p.entries = append(p.entries, entry{name: name, at: at, isSection: true})
		for members := given.Children(); members.Next(); {
			if err := p.addAssignment(name, members.Node()); err != nil {
				return err
			}
		}
		return nil
	case unstable.Array:
		e.isArray = true
		for elements := given.Children(); elements.Next(); {
			element := elements.Node()
			if element.Kind == unstable.Array || element.Kind == unstable.InlineTable {
				return at.fault(name, errors.New(`an array holds only plain values; write it like ["a", "b"]`))
			}
			e.items = append(e.items, p.itemOf(element))
		}
	default:
		e.items = []item{p.itemOf(given)}
	}
	p.entries = append(p.entries, e)
	return nil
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
	return item{text: string(node.Data), quoted: node.Kind == unstable.String, at: p.placeOf(int(node.Raw.Offset))}
}

func (p *fileParser) placeOf(offset int) place {
	linesBefore, _ := slices.BinarySearch(p.newlines, offset)
	return place{file: p.path, line: linesBefore + 1}
}
