package examples

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestThePythonCounterKeepsItsCountsThroughChurn(t *testing.T) {
	if _, err := exec.LookPath("python3"); err != nil && os.Getenv("CI") == "" {
		t.Skip("python3 is not installed")
	}
	t.Setenv("XDG_STATE_HOME", t.TempDir()) // for the user's key
	out, err := exec.CommandContext(t.Context(), "python3", "counter-python/run.py").CombinedOutput()
	t.Logf("%s", out)
	if err != nil || !strings.Contains(string(out), "The counts add up") {
		t.Fatal(err)
	}
}
