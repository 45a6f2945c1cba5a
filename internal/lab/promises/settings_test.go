//go:build unix

package promises

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func TestConfigFilesLoadWithTheSameValues(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		for _, path := range referenceFiles(t, release) {
			name := filepath.Base(path)
			full := writeFile(t, name, release.output(ctx, t, "check-config", path))
			promised := release.output(ctx, t, "check-config", "--json", path)
			requireSettings(ctx, t, tree, promised, name, path)
			promised = release.output(ctx, t, "check-config", "--json", full)
			requireSettings(ctx, t, tree, promised, "check-config's output for "+name, full)
		}
	})
}

// Each setting is tried alone and at other values than its default, so one that is accepted but
// ignored fails too.
func TestEachSettingTakesItsKeyAndVariable(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		empty, words := writeFile(t, "empty.toml", ""), quotedWords(t, release)
		walkAllJSON(t, release.output(ctx, t, "check-config", "--json", empty), func(path string, standard json.RawMessage) {
			if standard[0] == '{' {
				return
			}
			key, accepted := path[1:], 0
			variable := "ENECUUM_CHORD_" + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
			needed := prerequisite(key)
			base := writeFile(t, "base.toml", needed)
			for _, literal := range candidates(string(standard), words) {
				line := key + " = " + literal
				file := writeFile(t, "one.toml", needed+line+"\n")
				promised := release.run(ctx, t, nil, "check-config", "--json", file)
				if promised.exitCode != 0 {
					continue
				}
				accepted++
				requireSettings(ctx, t, tree, promised.stdout, line, file)
				// A relative path in a variable does not start at the file, so the release is asked again.
				assignment := variable + "=" + strings.Trim(literal, `"`)
				promised = release.run(ctx, t, []string{assignment}, "check-config", "--json", base)
				requireSettings(ctx, t, tree, promised.stdout, assignment, base, assignment)
			}
			if accepted == 0 {
				t.Errorf("the release takes no value that was tried for %s", key)
			}
		})
	})
}

// prerequisite returns the lines without which a setting is refused.
func prerequisite(key string) string {
	if strings.HasPrefix(key, "cube.") && key != "cube.dimension" {
		return "cube.dimension = 1\n"
	}
	return ""
}

// requireSettings fails unless the tree loads the file and variables as promised, which is JSON.
func requireSettings(ctx context.Context, t *testing.T, tree build, promised, subject, file string, variables ...string) {
	t.Helper()
	result := tree.run(ctx, t, variables, "check-config", "--json", file)
	if result.exitCode != 0 {
		t.Fatalf("%s refuses %s: %s", tree.name, subject, result.stderr)
	}
	want, got := facts{}, facts{}
	want.addValues(t, "with "+subject, promised)
	got.addValues(t, "with "+subject, result.stdout)
	requireKept(t, want, got)
}

func referenceFiles(t *testing.T, release build) []string {
	paths, err := filepath.Glob(filepath.Join(release.source, "conf", "*.toml"))
	if len(paths) == 0 {
		t.Fatalf("the release has no conf/*.toml: %v", err)
	}
	return paths
}

// quotedWords returns the words that the reference files quote, which include the choices of a setting.
func quotedWords(t *testing.T, release build) (words []string) {
	for _, path := range referenceFiles(t, release) {
		text, err := os.ReadFile(path)
		must(t, err)
		words = append(words, regexp.MustCompile(`"[a-z]+"`).FindAllString(string(text), -1)...)
	}
	slices.Sort(words)
	return slices.Compact(words)
}

// quantity matches a number, a duration or a size.
var quantity = regexp.MustCompile(`^("?)(\d+)([A-Za-z]\w*"|)$`)

// candidates returns TOML literals that might suit a setting with the given default.
func candidates(standard string, words []string) []string {
	switch parts := quantity.FindStringSubmatch(standard); {
	case parts != nil:
		number, _ := strconv.Atoi(parts[2]) // the pattern admits only digits
		return []string{fmt.Sprint(parts[1], number+1, parts[3]), fmt.Sprint(parts[1], number-1, parts[3])}
	case standard == "true" || standard == "false":
		return []string{"true", "false"}
	default:
		return append([]string{`"127.0.0.2"`, `"127.0.0.2:7740"`}, words...)
	}
}
