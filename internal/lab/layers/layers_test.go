package layers

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/enecuum-chord/enecuum-chord/"

var stateMachines = strings.Fields("chord rpc cast repair store cube table trace machine")

type goPackage struct {
	ImportPath, Dir                  string
	Imports, GoFiles, IgnoredGoFiles []string
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shortName is a package's path as the table of layers spells it.
func shortName(importPath string) string {
	return strings.TrimPrefix(strings.TrimPrefix(importPath, module), "internal/")
}

func listPackages(t *testing.T) map[string]goPackage {
	list := exec.Command("go", "list", "-json=ImportPath,Dir,Imports,GoFiles,IgnoredGoFiles", "./...")
	list.Dir, list.Stderr = "../..", os.Stderr
	out, err := list.Output()
	must(t, err)
	packages := map[string]goPackage{}
	for decoder := json.NewDecoder(strings.NewReader(string(out))); decoder.More(); {
		var p goPackage
		must(t, decoder.Decode(&p))
		_, err := os.ReadDir(p.Dir) // so that the test cache sees a change there
		must(t, err)
		packages[shortName(p.ImportPath)] = p
	}
	return packages
}

// documentedOrder returns the packages of the manual's table of layers, from the top.
func documentedOrder(t *testing.T) (order []string) {
	text, err := os.ReadFile("../../docs/architecture.md")
	must(t, err)
	_, section, _ := strings.Cut(string(text), "\n## Layers\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, row := range regexp.MustCompile(`(?m)^\|.*`).FindAllString(section, -1) {
		for _, name := range regexp.MustCompile("`(.+?)`").FindAllStringSubmatch(row, -1) {
			order = append(order, name[1])
		}
	}
	return order
}

func TestImportsRunOneWay(t *testing.T) {
	order, packages := documentedOrder(t), listPackages(t)
	for _, name := range order {
		if _, ok := packages[name]; !ok {
			t.Errorf("docs/architecture.md has %s in a layer, but there is no such package", name)
		}
	}
	for name, p := range packages {
		place := slices.Index(order, name)
		if place < 0 && len(p.Imports) > 0 { // one with none is only tests, or cannot break the order
			t.Errorf("give %s a place under Layers in docs/architecture.md", name)
		}
		for _, imported := range p.Imports {
			if strings.HasPrefix(imported, module) && slices.Index(order, shortName(imported)) <= place {
				t.Errorf("%s imports %s, which is not after it under Layers in docs/architecture.md", name, shortName(imported))
			}
		}
	}
}

func TestStateMachinesHaveNoSocketLockClockOrGoroutine(t *testing.T) {
	packages := listPackages(t)
	for _, name := range stateMachines {
		p := packages[name]
		if len(p.GoFiles) == 0 {
			t.Errorf("there is no package %s", name)
		}
		for _, file := range slices.Concat(p.GoFiles, p.IgnoredGoFiles) {
			if !strings.HasSuffix(file, "_test.go") {
				checkPure(t, name, filepath.Join(p.Dir, file))
			}
		}
	}
}

func forbidden(importer, imported string) bool {
	// An address is a plain value, and the drop counters are shared with the socket's reader.
	if imported == "net/netip" || imported == "sync/atomic" && importer == "machine" {
		return false
	}
	root, _, _ := strings.Cut(imported, "/")
	return slices.Contains([]string{"net", "os", "sync", "syscall"}, root)
}

var clockFunctions = strings.Fields("Now Since Until Sleep After AfterFunc Tick NewTimer NewTicker")

func checkPure(t *testing.T, name, filename string) {
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, filename, nil, parser.SkipObjectResolution)
	must(t, err)
	imports := map[string]string{} // by their names in the file
	ast.Inspect(file, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.ImportSpec:
			imported, _ := strconv.Unquote(node.Path.Value)
			if forbidden(name, imported) {
				t.Errorf("%s imports %s", positions.Position(node.Pos()), imported)
			}
			imports[path.Base(imported)] = imported
			if node.Name != nil {
				imports[node.Name.Name] = imported
			}
		case *ast.SelectorExpr:
			if from, ok := node.X.(*ast.Ident); ok && imports[from.Name] == "time" && slices.Contains(clockFunctions, node.Sel.Name) {
				t.Errorf("%s uses time.%s", positions.Position(node.Pos()), node.Sel.Name)
			}
		case *ast.GoStmt:
			t.Errorf("%s starts a goroutine", positions.Position(node.Pos()))
		}
		return true
	})
}
