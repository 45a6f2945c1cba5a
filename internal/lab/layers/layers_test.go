package layers

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

const (
	root   = "../../.."
	module = "github.com/enecuum-chord/enecuum-chord/"
)

// layers is from the top. A folder may import itself and the layers below its
// own, but not the other folders of its layer.
var layers = [][]string{
	{"cmd", "bench", "examples", "packaging", ".ci"},
	{"testnet"},
	{"node/chord/ringtest"},
	{"internal/lab"},
	{"internal/daemon"},
	{"node", "client", "conf", "docs"},
	{"internal/driver"},
	{"internal/network", "internal/storage"},
	{"internal/services"},
	{"node/handler"},
	{"internal/underlay/reach", "internal/underlay/detour"},
	{"node/chord"},
	{"internal/underlay/machine"},
	{"config", "queues", "timers", "wire"},
	{"internal/apitypes", "internal/duration", "internal/pack", "internal/secretfile", "internal/userdir"},
	{"ring"},
}

func within(name, folder string) bool { return name == folder || strings.HasPrefix(name, folder+"/") }

// placeOf returns the innermost folder that holds a path, and its layer, or -1 if there is none.
func placeOf(name string) (layer int, folder string) {
	layer = -1
	for candidateLayer, folders := range layers {
		for _, candidate := range folders {
			if within(name, candidate) && len(candidate) > len(folder) {
				layer = candidateLayer
				folder = candidate
			}
		}
	}
	return layer, folder
}

// A file is Go source, for any system.
type file struct {
	name      string // from the module's root
	syntax    *ast.File
	positions *token.FileSet
	imports   map[string]string // by their names in the file
}

func (f *file) isTest() bool { return strings.HasSuffix(f.name, "_test.go") }

func eachFile(t *testing.T, visit func(*file)) {
	files, err := parsedFiles()
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range files {
		visit(f)
	}
}

var parsedFiles = sync.OnceValues(func() (files []*file, _ error) {
	err := filepath.WalkDir(root, func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !strings.HasSuffix(name, ".go") {
			return err
		}
		f := &file{name: strings.TrimPrefix(filepath.ToSlash(name), root+"/"), positions: token.NewFileSet(), imports: map[string]string{}}
		f.syntax, err = parser.ParseFile(f.positions, name, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, spec := range f.syntax.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			local := path.Base(strings.TrimSuffix(imported, "/v2"))
			if spec.Name != nil {
				local = spec.Name.Name
			}
			f.imports[local] = imported
		}
		files = append(files, f)
		return nil
	})
	return files, err
})

func TestImportsRunDownTheLayers(t *testing.T) {
	eachFile(t, func(f *file) {
		layer, folder := placeOf(f.name)
		if layer < 0 {
			t.Errorf("%s is in no layer", f.name)
		}
		for _, imported := range f.imports {
			name, ours := strings.CutPrefix(imported, module)
			if below, other := placeOf(name); ours && !f.isTest() && other != folder && below <= layer {
				t.Errorf("%s imports %s, which is not below %s", f.name, name, folder)
			}
		}
	})
}

// impure is what a state machine may not touch.
const impure = `go net os sync syscall crypto/rand math/rand/v2 log
	time.Now time.Since time.Until time.Sleep time.After time.AfterFunc time.Tick time.NewTimer time.NewTicker`

// forbidden lists what a folder may not touch: packages, with those under them,
// functions, and the go statement.
var forbidden = map[string]string{
	"internal/services":         impure,
	"node/handler":              impure,
	"node/chord":                impure,
	"internal/underlay/reach":   impure,
	"internal/underlay/detour":  impure,
	"internal/underlay/machine": impure,
	"internal/storage":          "net",
	"node":                      "go net os syscall sync.WaitGroup " + module + "internal/network",
}

func excepted(f *file, use string) bool {
	switch {
	case within(strings.Split(use, ".")[0], "net/netip"), use == "math/rand/v2.Rand": // plain values
		return true
	case within(f.name, "node/handler"): // the socket's reader hands it messages
		return use == "sync.Pool"
	case within(f.name, "internal/underlay/machine"): // counts drops, and reads the node's address
		return use == "sync/atomic.Uint64" || use == "sync/atomic.Pointer"
	}
	return false
}

func TestEachFolderTouchesOnlyWhatItMay(t *testing.T) {
	eachFile(t, func(f *file) {
		_, folder := placeOf(f.name)
		ast.Inspect(f.syntax, func(node ast.Node) bool {
			pkg, use := "", ""
			switch node := node.(type) {
			case *ast.GoStmt:
				use = "go"
			case *ast.SelectorExpr:
				if from, ok := node.X.(*ast.Ident); ok && f.imports[from.Name] != "" {
					pkg = f.imports[from.Name]
					use = pkg + "." + node.Sel.Name
				}
			}
			banned := slices.ContainsFunc(strings.Fields(forbidden[folder]), func(ban string) bool { return use == ban || within(pkg, ban) })
			if banned && !f.isTest() && !excepted(f, use) {
				t.Errorf("%s uses %s", f.positions.Position(node.Pos()), use)
			}
			return true
		})
	})
}

// The layers keep the services out of the ring's source. This keeps them out of its tests, through the lab too.
func TestTheRingIsTestedWithoutTheServices(t *testing.T) {
	sourceImports := map[string][]string{} // by folder
	var reached []string
	eachFile(t, func(f *file) {
		for _, imported := range f.imports {
			name, ours := strings.CutPrefix(imported, module)
			if !ours {
				continue
			}
			if !f.isTest() {
				sourceImports[path.Dir(f.name)] = append(sourceImports[path.Dir(f.name)], name)
			}
			if within(f.name, "node/chord") || within(f.name, "node/handler") {
				reached = append(reached, name)
			}
		}
	})
	for i := 0; i < len(reached); i++ {
		if within(reached[i], "internal/services") {
			t.Fatalf("the ring's tests link %s", reached[i])
		}
		for _, name := range sourceImports[reached[i]] {
			if !slices.Contains(reached, name) {
				reached = append(reached, name)
			}
		}
	}
}

// linkedByTheClient reports whether a path is in the client, or in a folder that it may import.
func linkedByTheClient(name string) bool {
	return within(name, "client") || within(name, "ring") || within(name, "internal/apitypes") || within(name, "internal/userdir")
}

func TestTheClientLinksOnlyTheStandardLibrary(t *testing.T) {
	eachFile(t, func(f *file) {
		if f.isTest() || !linkedByTheClient(f.name) {
			return
		}
		for _, imported := range f.imports {
			host, _, _ := strings.Cut(imported, "/")
			standard := !strings.Contains(host, ".")
			if !standard && !linkedByTheClient(strings.TrimPrefix(imported, module)) {
				t.Errorf("%s imports %s", f.name, imported)
			}
		}
	})
}

func TestTheExamplesUseOnlyWhatIsExported(t *testing.T) {
	eachFile(t, func(f *file) {
		for _, imported := range f.imports {
			if within(f.name, "examples") && !f.isTest() && strings.HasPrefix(imported, module+"internal/") {
				t.Errorf("%s imports %s", f.name, imported)
			}
		}
	})
}
