package guards

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const (
	root        = "../../.."
	module      = "github.com/enecuum-chord/enecuum-chord/"
	hookPackage = "internal/lab/guards/testdata/hook"
)

// guarded is the packages whose guards are removed.
var guarded = []string{"internal/protocol/*", "internal/services/store/*", "internal/network/seal", "queues"}

var packageClause = regexp.MustCompile(`(?m)^package \w+$`)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// glob returns paths from the module's root.
func glob(t *testing.T, patterns []string, suffix string) (paths []string) {
	for _, pattern := range patterns {
		matches, err := filepath.Glob(filepath.Join(root, pattern, suffix))
		must(t, err)
		for _, match := range matches {
			paths = append(paths, strings.TrimPrefix(filepath.ToSlash(match), root+"/"))
		}
	}
	return paths
}

// eachFile visits the guarded files.
func eachFile(t *testing.T, visit func(file string, source []byte, guards []guard)) {
	for _, file := range glob(t, guarded, "*.go") {
		if !strings.HasSuffix(file, "_test.go") {
			source, err := os.ReadFile(filepath.Join(root, file))
			must(t, err)
			guards, err := findGuards(file, source)
			must(t, err)
			visit(file, source, guards)
		}
	}
}

// writeOverlay instruments the chosen files. Each guard's number is its index plus 1.
func writeOverlay(t *testing.T, chosen *regexp.Regexp) (overlay string, all []guard) {
	dir, replace := t.TempDir(), map[string]string{}
	eachFile(t, func(file string, source []byte, guards []guard) {
		if len(guards) > 0 && chosen.MatchString(file) {
			replace[file] = filepath.Join(dir, strings.ReplaceAll(file, "/", "_"))
			must(t, os.WriteFile(replace[file], instrument(source, guards, len(all)+1), 0o600))
			all = append(all, guards...)
		}
	})
	text, err := json.Marshal(struct{ Replace map[string]string }{replace})
	must(t, err)
	overlay = filepath.Join(dir, "overlay.json")
	must(t, os.WriteFile(overlay, text, 0o600))
	return overlay, all
}

// buildTests returns the instrumented tests of a package, if it has any.
func buildTests(t *testing.T, overlay, dir string) (tests []*test) {
	binary := filepath.Join(t.TempDir(), "tests")
	build := exec.Command("go", "test", "-c", "-vet=off", "-overlay", overlay, "-o", binary, "./"+dir)
	build.Dir, build.Stderr = root, os.Stderr
	must(t, build.Run())
	if _, err := os.Stat(binary); err != nil {
		return nil
	}
	names, err := exec.Command(binary, "-test.list", "^(Test|Fuzz)").Output()
	must(t, err)
	for _, name := range regexp.MustCompile(`(?m)^(Test|Fuzz)\w*$`).FindAllString(string(names), -1) {
		tests = append(tests, &test{binary: binary, dir: dir, name: name})
	}
	return tests
}
