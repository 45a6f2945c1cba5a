package netlab

import (
	"os"
	"testing"
)

// insideVariable is set in the copy of a test that runs on a lab's host.
const insideVariable = "NETLAB_INSIDE"

// Inside reports whether a top-level test is running on a host of its own. If not,
// it makes one, prepares it, and runs the test again there, in parallel with others.
func Inside(t *testing.T, prepare func(*Host)) bool {
	t.Helper()
	if os.Getenv(insideVariable) != "" {
		return true
	}
	t.Parallel()
	h := New(t).AddHost()
	prepare(h)
	h.Run("env", insideVariable+"=1", os.Args[0], "-test.run=^"+t.Name()+"$")
	return false
}
