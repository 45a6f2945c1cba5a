//go:build unix

package userdir

import (
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheDirectoryFollowsTheVariableOrElseTheHome(t *testing.T) {
	t.Setenv("HOME", "/home/a")
	for variable, want := range map[string]string{
		"":       "/home/a/.local/state/enecuum-chord",
		"/state": "/state/enecuum-chord",
	} {
		t.Setenv(Variable, variable)
		if got, err := Path(); got != want || err != nil {
			t.Errorf("got %q and %v, want %q", got, err, want)
		}
	}
}

func TestWithNoHomeVariableTheAccountsHomeServes(t *testing.T) {
	account, err := user.Current()
	if err != nil {
		t.Skipf("this user has no account: %v", err)
	}
	t.Setenv("HOME", "")
	t.Setenv(Variable, "")
	want := filepath.Join(account.HomeDir, ".local/state/enecuum-chord")
	if got, err := Path(); got != want || err != nil {
		t.Errorf("got %q and %v, want %q", got, err, want)
	}
}

func TestARelativeDirectoryIsRefused(t *testing.T) {
	for _, variable := range []string{"state", `"/state"`, "$HOME/state"} {
		t.Setenv(Variable, variable)
		if _, err := Path(); err == nil || !strings.Contains(err.Error(), "not an absolute path") {
			t.Errorf("%s: got %v", variable, err)
		}
	}
}

func TestADirectoryMadeByHandBecomesPrivate(t *testing.T) {
	base := t.TempDir()
	t.Setenv(Variable, base)
	if err := os.Mkdir(filepath.Join(base, "enecuum-chord"), 0o755); err != nil {
		t.Fatal(err)
	}
	dir, err := State()
	if err != nil {
		t.Fatal(err)
	}
	info, err := os.Stat(dir)
	if err != nil {
		t.Fatal(err)
	}
	if mode := info.Mode().Perm(); mode != 0o700 {
		t.Errorf("the mode is %o", mode)
	}
}
