package guards

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"slices"
	"strings"
	"testing"
)

// A guard is a condition, with the value that takes its effect away.
type guard struct {
	file, function, text string
	line                 int
	from, to             int // offsets in the file
	removed              bool
	// name stays the same while other lines change.
	name string
}

// findGuards returns each operand of && and ||, and each other condition of an
// if, of a case, or of a function literal that only returns one.
func findGuards(file string, source []byte) ([]guard, error) {
	positions := token.NewFileSet()
	parsed, err := parser.ParseFile(positions, file, source, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	var guards []guard
	repeats := map[string]int{}
	for _, declaration := range parsed.Decls {
		function, ok := declaration.(*ast.FuncDecl)
		if !ok {
			continue
		}
		eachCondition(function, func(e ast.Expr, removed bool) {
			from, to := positions.Position(e.Pos()), positions.Position(e.End())
			g := guard{file: file, function: function.Name.Name, line: from.Line, from: from.Offset, to: to.Offset, removed: removed}
			g.text = strings.Join(strings.Fields(string(source[g.from:g.to])), " ")
			g.name = fmt.Sprintf("%s %s: %.90s => %t", file, g.function, g.text, removed)
			repeats[g.name]++
			if count := repeats[g.name]; count > 1 {
				g.name += fmt.Sprintf(" (%d)", count)
			}
			guards = append(guards, g)
		})
	}
	return guards, nil
}

func eachCondition(root ast.Node, found func(e ast.Expr, removed bool)) {
	lone := func(e ast.Expr, removed bool) {
		if !isLogical(e) {
			found(e, removed)
		}
	}
	ast.Inspect(root, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.BinaryExpr:
			if isLogical(node) {
				lone(node.X, node.Op == token.LAND)
				lone(node.Y, node.Op == token.LAND)
			}
		case *ast.IfStmt:
			lone(node.Cond, false)
			if !endsEarly(node.Body) { // it may as well be what permits its body
				lone(node.Cond, true)
			}
		case *ast.SwitchStmt:
			for _, clause := range node.Body.List {
				for _, e := range clause.(*ast.CaseClause).List {
					if node.Tag == nil {
						lone(e, false)
					}
				}
			}
		case *ast.FuncLit:
			if e := predicate(node); e != nil {
				lone(e, false)
				lone(e, true)
			}
		}
		return true
	})
}

func isLogical(e ast.Expr) bool {
	binary, ok := ast.Unparen(e).(*ast.BinaryExpr)
	return ok && (binary.Op == token.LAND || binary.Op == token.LOR)
}

func endsEarly(body *ast.BlockStmt) bool {
	if len(body.List) > 0 {
		switch body.List[len(body.List)-1].(type) {
		case *ast.ReturnStmt, *ast.BranchStmt:
			return true
		}
	}
	return false
}

func predicate(f *ast.FuncLit) ast.Expr {
	if f.Type.Results.NumFields() != 1 || len(f.Body.List) != 1 {
		return nil
	}
	result, named := f.Type.Results.List[0].Type.(*ast.Ident)
	if only, returns := f.Body.List[0].(*ast.ReturnStmt); returns && named && result.Name == "bool" && len(only.Results) == 1 {
		return only.Results[0]
	}
	return nil
}

// instrument wraps each guard, numbered from first, in a call of the hook.
func instrument(source []byte, guards []guard, first int) []byte {
	type insertion struct {
		at, order int
		text      string
	}
	var insertions []insertion
	for i, g := range guards {
		insertions = append(insertions,
			insertion{g.from, -g.to, fmt.Sprintf(" hook.Guard(%d, %t, ", first+i, g.removed)}, insertion{g.to, 0, ")"})
	}
	slices.SortStableFunc(insertions, func(a, b insertion) int { return cmp.Or(a.at-b.at, a.order-b.order) })
	var out []byte
	copied := 0
	for _, in := range insertions {
		out, copied = append(append(out, source[copied:in.at]...), in.text...), in.at
	}
	return packageClause.ReplaceAll(append(out, source[copied:]...), []byte(`$0; import "`+module+hookPackage+`"`))
}

func TestGuardsAreFoundAndWrapped(t *testing.T) {
	source := []byte("package p\nfunc f() { if a && (b || c) { return }; if d { g(func() bool { return e }) }; switch { case h: } }")
	guards, err := findGuards("p.go", source)
	must(t, err)
	var names []string
	for _, g := range guards {
		names = append(names, strings.TrimPrefix(g.name, "p.go f: "))
	}
	want := "a => true, b => false, c => false, d => false, d => true, e => false, e => true, h => false"
	if got := strings.Join(names, ", "); got != want {
		t.Errorf("found %s", got)
	}
	if got := string(instrument(source, guards, 10)); !strings.Contains(got, "if  hook.Guard(13, false,  hook.Guard(14, true, d)) {") {
		t.Error(got)
	}
}
