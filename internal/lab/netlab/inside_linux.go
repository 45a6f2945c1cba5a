package netlab

import (
	"os"
	"os/exec"
	"slices"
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

// Run runs a program in the namespace, or fails the test.
func (ns *Namespace) Run(program string, args ...string) {
	ns.t.Helper()
	argv := slices.Concat(ns.Prefix(), []string{program}, args)
	if out, err := exec.Command(argv[0], argv[1:]...).CombinedOutput(); err != nil {
		ns.t.Fatalf("%s %v: %v\n%s", program, args, err, out)
	}
}
