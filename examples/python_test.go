package examples

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

func TestThePythonCounterKeepsItsCountsThroughChurn(t *testing.T) {
	long.Only(t)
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
