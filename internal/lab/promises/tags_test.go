//go:build unix

package promises

import (
	"context"
	"go/ast"
	"go/parser"
	"go/token"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// Some fields appear only after a fault that no test here brings about, such as a failed disk. So
// the JSON names of each released struct must still be together in a struct, of any name or package.
func TestRareJSONFieldsKeepTheirNames(t *testing.T) {
	forEachRelease(t, func(_ context.Context, t *testing.T, release, tree build) {
		promised, actual := jsonStructs(t, release), jsonStructs(t, tree)
		if len(promised) == 0 {
			t.Fatal("the release has no struct with JSON names")
		}
		for _, want := range promised {
			covers := func(got []string) bool {
				return !slices.ContainsFunc(want, func(name string) bool { return !slices.Contains(got, name) })
			}
			if !slices.ContainsFunc(actual, covers) {
				t.Errorf("no struct has all of the JSON fields %q any more", want)
			}
		}
	})
}

// jsonStructs returns the JSON names of each struct in the binary's own source that has some.
func jsonStructs(t *testing.T, b build) (structs [][]string) {
	const ownFiles = `{{if and .Module .Module.Main}}{{range .GoFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}{{end}}`
	listing, err := tool(b.source, "go", "list", "-buildvcs=false", "-deps", "-f", ownFiles, "./cmd/enecuum-chord")
	must(t, err)
	for line := range strings.Lines(listing) {
		file, err := parser.ParseFile(token.NewFileSet(), strings.TrimSpace(line), nil, parser.SkipObjectResolution)
		must(t, err)
		for node := range ast.Preorder(file) {
			if names := jsonNames(node); len(names) > 0 {
				structs = append(structs, names)
			}
		}
	}
	return structs
}

func jsonNames(node ast.Node) (names []string) {
	structure, ok := node.(*ast.StructType)
	if !ok {
		return nil
	}
	for _, field := range structure.Fields.List {
		if field.Tag == nil {
			continue
		}
		tag := reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("json")
		if name, _, _ := strings.Cut(tag, ","); name != "" && name != "-" {
			names = append(names, name)
		}
	}
	return names
}
