package config

import (
	"cmp"
	"go/ast"
	"go/parser"
	"go/token"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

// section is a section of a file, or the top level if it has no name. Its text, like that of its
// fields, is the Go comment reworded for one who writes a file.
type section struct {
	name, text string
	tag        reflect.StructTag
	fields     []documentedKey
}

type documentedKey struct {
	key  key
	tag  reflect.StructTag
	text string
}

// readComments returns the comment of each struct field in config.go, by "Type.Field".
func readComments(t *testing.T) map[string]string {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), "config.go", nil, parser.ParseComments)
	if err != nil {
		t.Fatal(err)
	}
	comments := map[string]string{}
	for node := range ast.Preorder(file) {
		spec, ok := node.(*ast.TypeSpec)
		if !ok {
			continue
		}
		if members, ok := spec.Type.(*ast.StructType); ok {
			for _, field := range members.Fields.List {
				comments[spec.Name.Name+"."+field.Names[0].Name] = field.Doc.Text()
			}
		}
	}
	return comments
}

// fieldsOf returns a key's field, its name as "Type.Field", and the field of its section if it has one.
func fieldsOf(k key) (field reflect.StructField, goName string, home reflect.StructField) {
	config := reflect.TypeFor[Config]()
	field = config.FieldByIndex(k.index)
	if len(k.index) == 1 {
		return field, "Config." + field.Name, home
	}
	home = config.Field(k.index[0])
	return field, home.Type.Name() + "." + field.Name, home
}

// readSections returns every key with its comment. Sections that share a type describe its fields in a
// list in their own comments.
func readSections(t *testing.T) []section {
	t.Helper()
	comments := readComments(t)
	var all []section
	for _, k := range keys {
		field, goName, home := fieldsOf(k)
		name := home.Tag.Get("key")
		items := strings.Split(comments["Config."+home.Name], "\n  - ")
		if len(all) == 0 || all[len(all)-1].name != name {
			s := section{name: name, tag: home.Tag}
			if name != "" {
				s.text = reword(t, items[0], home.Name, name)
			} else if len(all) > 0 {
				t.Fatalf("%s must come before the sections", goName)
			}
			all = append(all, s)
		}
		comment := comments[goName]
		for _, item := range items[1:] {
			if subject(field.Name).MatchString(item) {
				comment = cmp.Or(comment, item)
			}
		}
		last := &all[len(all)-1]
		last.fields = append(last.fields, documentedKey{k, field.Tag, reword(t, comment, field.Name, name)})
	}
	return all
}

// subject matches the opening words that Go's convention asks of a comment, and that a file does without.
func subject(name string) *regexp.Regexp { return regexp.MustCompile(`^` + name + `(:| is| are)? `) }

var docLink = regexp.MustCompile(`\[[A-Z][\w.]*\]`)

// reword drops a comment's subject and its part for Go, and turns its links into the names of keys.
func reword(t *testing.T, comment, fieldName, sectionName string) string {
	t.Helper()
	text, _, _ := strings.Cut(strings.Join(strings.Fields(comment), " "), " In Go,")
	opening := subject(fieldName).FindString(text)
	if opening == "" {
		t.Fatalf("the comment of %s must start with its name: %q", fieldName, comment)
	}
	text = text[len(opening):]
	return docLink.ReplaceAllStringFunc(strings.ToUpper(text[:1])+text[1:], func(link string) string {
		for _, k := range keys {
			if _, goName, _ := fieldsOf(k); link == "["+goName+"]" {
				return strings.TrimPrefix(k.name, sectionName+".")
			}
		}
		t.Errorf("the comment of %s links to %s, which is no setting", fieldName, link)
		return link
	})
}
