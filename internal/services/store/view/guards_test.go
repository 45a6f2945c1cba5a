//go:build !race

package view

import (
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

// A mutant is a source file without one of its statements.
type mutant struct {
	name   string
	source []byte
}

func TestTheSearchFindsAFaultWithoutAnyOneGuard(t *testing.T) {
	long.Only(t) // each mutant takes a build and a search
	if _, err := exec.LookPath("go"); err != nil && os.Getenv("CI") == "" {
		t.Skip("there is no go command to build the mutants with")
	}
	for _, file := range []string{"acceptor.go", "election.go"} {
		mutants := mutantsOf(t, file)
		if len(mutants) == 0 {
			t.Errorf("%s has no guards", file)
		}
		for _, m := range mutants {
			output := searchWith(t, file, m.source)
			_, fault, found := strings.Cut(output, searchFault+": ")
			if !found {
				t.Errorf("the search finds no fault without %s:\n%s", m.name, output)
				continue
			}
			fault, _, _ = strings.Cut(fault, "\n")
			t.Logf("without %s: %s", m.name, strings.TrimSuffix(fault, ", after:"))
		}
	}
}

// mutantsOf returns one for each if, and one for each assignment to a field.
func mutantsOf(t *testing.T, file string) (mutants []mutant) {
	source, err := os.ReadFile(file)
	must(t, err)
	positions := token.NewFileSet()
	syntax, err := parser.ParseFile(positions, file, source, parser.SkipObjectResolution)
	must(t, err)
	ast.Inspect(syntax, func(n ast.Node) bool {
		if !isGuard(n) {
			return true
		}
		from := positions.Position(n.Pos())
		to := positions.Position(n.End())
		firstLine, _, _ := strings.Cut(string(source[from.Offset:to.Offset]), "\n")
		mutants = append(mutants, mutant{
			name:   fmt.Sprintf("%s:%d %q", file, from.Line, firstLine),
			source: slices.Concat(source[:from.Offset], source[to.Offset:]),
		})
		return true
	})
	return mutants
}

func isGuard(n ast.Node) bool {
	switch n := n.(type) {
	case *ast.IfStmt:
		return true
	case *ast.AssignStmt:
		_, setsField := n.Lhs[0].(*ast.SelectorExpr)
		return setsField
	}
	return false
}

// searchWith runs the search with other source in a file's place, and returns what it prints.
func searchWith(t *testing.T, file string, source []byte) string {
	dir := t.TempDir()
	original, err := filepath.Abs(file)
	must(t, err)
	replacement := filepath.Join(dir, file)
	must(t, os.WriteFile(replacement, source, 0o600))
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": {original: replacement}})
	must(t, err)
	overlayFile := filepath.Join(dir, "overlay.json")
	must(t, os.WriteFile(overlayFile, overlay, 0o600))

	const search = "^TestNoTwoViewsAreChosenForOneNumberOrAfterOneView$"
	args := []string{"test", "-tags", "long", "-overlay", overlayFile, "-vet=off", "-count=1", "-run", search, "."}
	output, err := exec.CommandContext(t.Context(), "go", args...).CombinedOutput()
	return fmt.Sprintf("%s%v", output, err)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
