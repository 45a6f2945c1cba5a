// Package userdirtest keeps tests out of the real user's directory.
package userdirtest

import (
	"fmt"
	"os"

	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
)

// Tests are a package's tests, as a [testing.M] holds them.
type Tests interface {
	Run() (exitCode int)
}

// Isolated returns the same tests with a temporary user's directory, which the
// processes that they start inherit.
func Isolated(tests Tests) Tests { return isolated{tests} }

type isolated struct{ tests Tests }

func (i isolated) Run() int {
	dir, err := os.MkdirTemp("", "enecuum-chord-state-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer os.RemoveAll(dir)
	if err := os.Setenv(userdir.Variable, dir); err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return i.tests.Run()
}
