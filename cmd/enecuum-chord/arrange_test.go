package main

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func TestArrange(t *testing.T) {
	flags := []cli.Flag{&cli.StringFlag{Name: "api"}, &cli.BoolFlag{Name: "json"}}
	tree := []*cli.Command{
		{Name: "run"},
		{Name: "get", Flags: flags},
		{Name: "net", Flags: flags[1:], Action: wantArgs, Subcommands: []*cli.Command{{Name: "kill", Flags: flags[:1]}}},
		{Name: "cube", Subcommands: []*cli.Command{{Name: "put", Flags: flags}}},
	}
	for line, want := range map[string]string{
		"get k --json --api a":        "get --json --api=a -- k",
		"--api get --json get k":      "get --api=get --json -- k",
		"get -api=a - --json=false":   "get -api=a --json=false -- -",
		"get --json -- --api -- -h":   "get --json -- --api -- -h",
		"get help":                    "get -- help",
		"--json cube --api a put k v": "cube put --json --api=a -- k v",
		"--json net":                  "net --json --",
		"--api a net kill 3":          "net kill --api=a -- 3",
		"net --json kill 3":           `unknown flag "--json"`,
		"net --api a":                 `unknown flag "--api"`,
		"net kil 3":                   `unknown command "kil"; the commands are kill`,
		"get k -h":                    "get --help",
		"help cube put":               "cube put --help",
		"--version":                   "--version --",
		"":                            "missing command; the commands are run, get, net, cube",
		"--json":                      "missing command; the commands are run, get, net, cube",
		"cube":                        "missing command; the commands are put",
		"cube got":                    `unknown command "got"; the commands are put`,
		"get --jsn=1":                 `unknown flag "--jsn"`,
		"--json run":                  `unknown flag "--json"`,
		"get k --api":                 "--api needs a value",
		"get --api --json k":          "--api needs a value",
	} {
		args, err := arrange(tree, strings.Fields(line))
		got := strings.Join(args, " ")
		if err != nil {
			got, _, _ = strings.Cut(err.Error(), "\n")
		}
		if got != want {
			t.Errorf("arrange(%q) = %q, want %q", line, got, want)
		}
	}
}

func TestFlagsOfOneNameAgreeOnTakingAValue(t *testing.T) {
	takesValue := map[string]bool{}
	for pending := commands(); len(pending) > 0; pending = append(pending[1:], pending[0].Subcommands...) {
		for _, flag := range pending[0].Flags {
			takes := flag.(cli.DocGenerationFlag).TakesValue()
			for _, name := range flag.Names() {
				if other, seen := takesValue[name]; seen && other != takes {
					t.Errorf("--%s of %s differs from another flag of that name", name, pending[0].Name)
				}
				takesValue[name] = takes
			}
		}
	}
}
