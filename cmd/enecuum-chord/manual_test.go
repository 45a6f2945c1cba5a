package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// generated saves what a command prints, for a tool that the test cannot do without.
func generated(t *testing.T, tool string, args ...string) (path string) {
	t.Helper()
	if _, err := exec.LookPath(tool); err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	} else if err != nil {
		t.Skipf("this test needs %s", tool)
	}
	var out, problems strings.Builder
	if code := execute(t.Context(), args, &out, &problems); code != exitOK {
		t.Fatalf("exit code %d: %s", code, &problems)
	}
	path = filepath.Join(t.TempDir(), "generated")
	if err := os.WriteFile(path, []byte(out.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestShellsComplete(t *testing.T) {
	// Each script prints the candidates for $LINE. Zsh completes only at a terminal, so there
	// the functions that would show them are replaced.
	for shell, script := range map[string]string{
		"bash": `source "$SCRIPT"; COMP_WORDS=($LINE); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
			_enecuum_chord; echo "${COMPREPLY[@]}"`,
		"zsh": `compdef() { :; }; _files() { :; }; _describe() { print -l -- ${(M)${${(P)2}%%:*}:#$PREFIX*}; }
			source $SCRIPT; words=(${=LINE}); CURRENT=$#words; PREFIX=$words[-1]; _enecuum-chord`,
		"fish": `source $SCRIPT; complete -C $LINE | string replace -r '\t.*' ''`,
	} {
		t.Run(shell, func(t *testing.T) {
			path := generated(t, shell, "completion", shell)
			for line, want := range map[string]string{
				"ringst":                 "ringstate",
				"store acc":              "accept-loss",
				"store accept-loss --dr": "--dry-run",
				"cube stat":              "status",
				"init peer --dat":        "--data-dir",
				"put get --tt":           "--ttl",
				"status --tt":            "",
				"init seed --ip gen":     "",
			} {
				cmd := exec.Command(shell, "-c", script)
				cmd.Dir = filepath.Dir(path)
				cmd.Env = append(os.Environ(), "HOME="+cmd.Dir, "SCRIPT="+path, "LINE="+program+" "+line)
				// A shell's status tells only whether there were candidates.
				if out, _ := cmd.CombinedOutput(); strings.TrimSpace(string(out)) != want {
					t.Errorf("%q completes to %q, want %q", line, out, want)
				}
			}
		})
	}
}

func TestManPageHasEveryCommandAndNoWarning(t *testing.T) {
	var warnings strings.Builder
	cmd := exec.Command("groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=500n", generated(t, "groff", "man"))
	cmd.Stderr = &warnings
	page, err := cmd.Output()
	if err != nil || warnings.Len() > 0 {
		t.Fatalf("groff: %v\n%s", err, &warnings)
	}
	want := []string{"cube put [flags] KEY", "store holders [flags] KEY", "--seed HOST[:PORT]", "Default: 7730"}
	for _, command := range commands() {
		want = append(want, command.Usage)
	}
	for _, text := range want {
		if !strings.Contains(string(page), text) {
			t.Errorf("the page lacks %q", text)
		}
	}
}
