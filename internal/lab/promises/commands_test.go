//go:build unix

package promises

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestCommandsAndFlagsRemain(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		requireKept(t, commandFacts(ctx, t, release), commandFacts(ctx, t, tree))
	})
}

// A command is what --help says of one. An alias is a command, or a flag, of its own.
type command struct {
	path  []string
	flags []option
}

type option struct {
	name                string // with its dashes
	needsValue, repeats bool
}

func (c command) String() string {
	return strings.Join(append([]string{"enecuum-chord"}, c.path...), " ")
}

func (c command) has(flag string) bool {
	return slices.ContainsFunc(c.flags, func(o option) bool { return o.name == flag })
}

// listCommands returns the command at path and all below it.
func listCommands(ctx context.Context, t *testing.T, b build, path ...string) []command {
	help := b.output(ctx, t, append(slices.Clone(path), "--help")...)
	self := command{path: path}
	for _, entry := range helpEntries(help, "OPTIONS") {
		spellings, _, repeats := strings.Cut(entry, " [ ")
		for spelling := range strings.SplitSeq(spellings, ", ") {
			name, _, needsValue := strings.Cut(spelling, " ")
			self.flags = append(self.flags, option{name: name, needsValue: needsValue, repeats: repeats})
		}
	}
	var below []command
	for _, entry := range helpEntries(help, "COMMANDS") {
		if names := strings.Split(entry, ", "); names[0] != "help" {
			for _, name := range names {
				below = append(below, listCommands(ctx, t, b, append(slices.Clone(path), name)...)...)
			}
		}
	}
	return append(below, self)
}

var firstColumn = regexp.MustCompile(`(?m)^   (\S.*?)(?:  |$)`)

// helpEntries returns the first column of the section whose heading ends in the given word.
func helpEntries(help, heading string) (entries []string) {
	_, section, _ := strings.Cut(help, heading+":\n")
	section, _, _ = strings.Cut(section, "\n\n")
	for _, match := range firstColumn.FindAllStringSubmatch(section, -1) {
		entries = append(entries, match[1])
	}
	return entries
}

func commandFacts(ctx context.Context, t *testing.T, b build) facts {
	found := facts{}
	for _, c := range listCommands(ctx, t, b) {
		found.add(c.String(), "is a command")
		for _, flag := range c.flags {
			if flag.repeats {
				found.add(c.String(), flag.name, "may be repeated")
			}
			if !flag.needsValue {
				found.add(c.String(), flag.name, "stands alone")
				continue
			}
			for _, value := range parsedValues(ctx, t, b, c, flag) {
				found.add(c.String(), flag.name, "takes a value such as", value)
			}
		}
	}
	if !found["enecuum-chord run --config takes a value such as text"] {
		t.Fatalf("the help of %s has been misread", b.name)
	}
	return found
}

// parsedValues finds a flag's kind by which of some samples it parses. No command gets to do its
// work: each has too many arguments, or lacks the address of a node.
func parsedValues(ctx context.Context, t *testing.T, b build, c command, flag option) []string {
	const exitUsage = 2
	refuses := func(value string) bool {
		args := slices.Concat(c.path, []string{flag.name + "=" + value, "too", "many", "arguments"})
		result := b.run(ctx, t, []string{"ENECUUM_CHORD_API=nowhere"}, args...)
		if result.exitCode != exitUsage {
			t.Fatalf("%s, %q: exit %d, not that of bad usage\n%s", b.name, args, result.exitCode, result.stderr)
		}
		return strings.Contains(result.stderr, `invalid value "`+value+`" for flag`)
	}
	samples := []string{"text", "7", "-7", "0.5", "7s"}
	if !refuses(samples[0]) {
		return samples // a flag that takes text takes them all
	}
	return slices.DeleteFunc(samples, refuses)
}
