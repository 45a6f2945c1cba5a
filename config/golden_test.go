package config

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite conf/*.toml and the tables in docs/configuration.md")

const peerHeading = `# A peer: a node that joins a ring through its seeds. Replace the example seeds
# with yours, and copy the seed's network.key beside this file: a key of its own
# would keep the peer out.
#
#     scp SEED_HOST:network.key .
#     enecuum-chord check-config peer.toml
#     enecuum-chord run --config peer.toml
#
`

const seedHeading = `# A seed: the node that founds a ring, and that others name in order to join.
# Replace the example ip with this host's. With several seeds, list them all
# under seed on each of them. Make the network's key once, beside this file, and
# copy it to every other node.
#
#     enecuum-chord keygen > network.key
#     enecuum-chord check-config seed.toml
#     enecuum-chord run --config seed.toml
#
`

const sharedHeading = `# A setting that is commented out shows its default; remove the # to change it.
# docs/configuration.md covers ranges, variables and flags.
`

const (
	tablesStart = "<!-- Generated from config/config.go by \"go generate ./config\". -->\n"
	tablesEnd   = "<!-- End of the generated part. -->\n"
)

func TestReferencesAreFresh(t *testing.T) {
	const page, keyFile = "docs/configuration.md", `"network.key"`
	all, services := readSections(t), reword(t, readComments(t)["Config.Services"], "Services", servicesSection)
	before, rest, _ := strings.Cut(readReference(t, page), tablesStart)
	_, after, found := strings.Cut(rest, tablesEnd)
	if !found {
		t.Fatalf("%s has lost the marks round its tables", page)
	}
	for path, want := range map[string]string{
		"conf/peer.toml": exampleFile(all, services, peerHeading, map[string]string{"seed": `["192.0.2.1", "seed.example.org:7730"]`, "key_file": keyFile}),
		"conf/seed.toml": exampleFile(all, services, seedHeading, map[string]string{"ip": `"192.0.2.1"`, "key_file": keyFile}),
		page:             before + tablesStart + tables(all, services) + "\n" + tablesEnd + after,
	} {
		if *update {
			if err := os.WriteFile("../"+path, []byte(want), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if readReference(t, path) != want {
			t.Errorf("%s is stale; edit config/config.go, not this file, and run go generate ./config", path)
		}
	}
}

// exampleFile sets the keys in examples, and shows the others commented out.
func exampleFile(all []section, services, heading string, examples map[string]string) string {
	var out strings.Builder
	out.WriteString(heading + sharedHeading)
	for _, s := range all {
		if s.name != "" {
			fmt.Fprintf(&out, "\n%s[%s]\n", wrap(s.text, "# ", 80), s.name)
		}
		for _, f := range s.fields {
			out.WriteString("\n" + wrap(f.text, "# ", 80))
			if example, set := examples[f.key.name]; set {
				fmt.Fprintf(&out, "# Default: %s\n%s = %s\n", f.defaultLiteral(), leafOf(f.key.name), example)
			} else {
				fmt.Fprintf(&out, "#%s = %s\n", leafOf(f.key.name), f.defaultLiteral())
			}
		}
	}
	return out.String() + "\n" + wrap(services, "# ", 80) + "[services]\n"
}

var (
	firstSentence = regexp.MustCompile(`^.*?\.( |$)`)
	seePage       = regexp.MustCompile(`See docs/((\w+\.md)(#[\w-]+)?)\.`)
)

// tuningSections are left to the files in conf/.
var tuningSections = []string{"counters", "priorities", "max_deep"}

func tables(all []section, services string) string {
	link := func(text string) string { return seePage.ReplaceAllString(text, "See [$2]($1).") }
	var out strings.Builder
	for _, s := range all {
		if slices.Contains(tuningSections, s.name) {
			continue
		}
		if s.name == "" {
			out.WriteString("\n### Top level\n\nThese keys go above the first section.\n")
		} else {
			fmt.Fprintf(&out, "\n### `[%s]`\n\n%s", s.name, wrap(link(s.text), "", 104))
		}
		out.WriteString("\n| Key | Default | Takes | Meaning |\n|---|---|---|---|\n")
		for _, f := range s.fields {
			meaning := strings.TrimSpace(firstSentence.FindString(f.text) + link(seePage.FindString(f.text)))
			takes := cmp.Or(f.tag.Get("oneof"), f.tag.Get("range"), kindTakes[f.key.kindName], s.tag.Get("range"))
			if f.key.kindName == "duration or never" {
				takes += `, or "never"`
			}
			fmt.Fprintf(&out, "| `%s` | `%s` | %s | %s |\n", f.key.name, f.defaultLiteral(), takes, meaning)
		}
	}
	return out.String() + "\n### `[services]`\n\n" + wrap(link(services), "", 104)
}

// kindTakes describes the kinds that have no range or list of words in their tags.
var kindTakes = map[string]string{
	"bool":              "true, false",
	"slog.Level":        "debug, info, warn, error",
	"reachable address": `an IP address or "auto"`,
	"local address":     `an IP address or "auto"`,
	"seeds":             fmt.Sprintf("up to %d seeds", maxSeeds),
	"public keys":       fmt.Sprintf("up to %d public keys", maxPublishers),
	"api":               `HOST:PORT or "off"`,
	"data directory":    `a path, "auto" or "off"`,
	"secret path":       "a path",
}

// daemonDefaults are those that the references show, since they are for the daemon's users.
func daemonDefaults() Config {
	c := Default()
	c.DataDir = DataDirAuto
	return c
}

func (f documentedKey) defaultLiteral() string {
	return f.key.literal(f.key.field(new(daemonDefaults())))
}

func wrap(text, prefix string, width int) string {
	var lines []string
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+1+len(word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, prefix+word)
		}
	}
	return strings.Join(lines, "\n") + "\n"
}
