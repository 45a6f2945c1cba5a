//go:build unix

package promises

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// jsonRuns holds command lines, in an order in which each succeeds. The test fails if a released
// command that has --json is not among them. EXPORT and CONFIG stand for files.
var jsonRuns = []struct{ command, arguments string }{
	{"check-config", "CONFIG"},
	{"decode", "c000"},
	{"sim", "--nodes 8 --lookups 20 --duration 2s"},
	{"put", "k value --ttl 1h"},
	{"get", "k"},
	{"watch", "k --count 1"},
	{"export", ""},
	{"delete", "k"},
	{"watch", "k --count 1"},
	{"import", "EXPORT"},
	{"cube put", "k value"},
	{"cube get", "k"},
	{"cube status", ""},
	{"lookup", "k"},
	{"lookup", "k --trace"},
	{"ringstate", ""},
	{"send", "k value"},
	{"multicast", "k --data value"},
	{"broadcast", "value"},
	{"listen", "--count 1"},
	{"status", ""},
	{"leave", ""},
}

func TestCommandsPrintTheSameJSONFields(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		commands := map[string]command{}
		for _, c := range listCommands(ctx, t, release) {
			if c.has("--json") {
				commands[strings.Join(c.path, " ")] = c
			}
		}
		promised := outputFacts(ctx, t, release, commands)
		for name := range commands {
			if !promised[name+" --json succeeds"] {
				t.Errorf("jsonRuns needs a line with which the release's %s succeeds", name)
			}
		}
		requireKept(t, promised, outputFacts(ctx, t, tree, commands))
	})
}

// outputFacts makes those of jsonRuns that are among commands.
func outputFacts(ctx context.Context, t *testing.T, b build, commands map[string]command) facts {
	r := startRing(ctx, t, b, 2, withCube)
	r.await(ctx, t, fleet.Cube)
	defer keepMessaging(ctx, r[1], r[0])()
	address := r[0].API().String()
	files := map[string]string{
		"CONFIG": writeFile(t, "empty.toml", ""),
		"EXPORT": writeFile(t, "export.jsonl", b.output(ctx, t, "export", "--api", address)),
	}

	found := facts{}
	for _, run := range jsonRuns {
		c, released := commands[run.command]
		if !released {
			continue
		}
		args := append(slices.Clone(c.path), "--json")
		if c.has("--api") {
			args = append(args, "--api", address)
		}
		for word := range strings.FieldsSeq(run.arguments) {
			args = append(args, cmp.Or(files[word], word))
		}
		result := b.run(ctx, t, nil, args...)
		if result.exitCode == 0 {
			found.add(run.command, "--json succeeds")
		} else {
			t.Errorf("%s, %s %s: exit %d\n%s", b.name, run.command, run.arguments, result.exitCode, result.stderr)
		}
		found.addTypes(t, strings.TrimSpace(run.command+" --json "+run.arguments), result.stdout)
	}
	return found
}
