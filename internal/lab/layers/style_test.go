package layers

import (
	"go/ast"
	"go/token"
	"go/types"
	"testing"
)

func TestAHeaderOnlyDeclares(t *testing.T) {
	eachFile(t, func(f *file) {
		ast.Inspect(f.syntax, func(node ast.Node) bool {
			var header ast.Stmt
			switch node := node.(type) {
			case *ast.IfStmt:
				header = node.Init
			case *ast.SwitchStmt:
				header = node.Init
			}
			if assignment, ok := header.(*ast.AssignStmt); header != nil && (!ok || assignment.Tok != token.DEFINE) {
				t.Errorf("%s changes state in a header; give that a statement of its own", f.positions.Position(header.Pos()))
			}
			return true
		})
	})
}

func TestATupleIsForASwapOrTheResultsOfACall(t *testing.T) {
	eachFile(t, func(f *file) {
		if f.isTest() {
			return
		}
		ast.Inspect(f.syntax, func(node ast.Node) bool {
			if assignment, ok := node.(*ast.AssignStmt); ok && len(assignment.Rhs) > 1 && !isSwap(assignment) {
				t.Errorf("%s assigns several values at once; give each a statement", f.positions.Position(node.Pos()))
			}
			return true
		})
	})
}

func isSwap(a *ast.AssignStmt) bool {
	same := func(x, y ast.Expr) bool { return types.ExprString(x) == types.ExprString(y) }
	return len(a.Rhs) == 2 && same(a.Lhs[0], a.Rhs[1]) && same(a.Lhs[1], a.Rhs[0])
}
