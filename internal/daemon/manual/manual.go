// Package manual turns the definitions of the commands into a man page and shell completions.
package manual

import (
	"embed"
	"io"
	"slices"
	"strings"
	"text/template"

	"github.com/urfave/cli/v2"
)

//go:embed *.tmpl
var templates embed.FS

// page is what a template is given.
type page struct {
	Version string
	// Commands has the program itself first, and each command before its subcommands.
	Commands []command
}

type command struct {
	*cli.Command
	Path    string // in full, such as "enecuum-chord cube put"
	Options []option
}

type option struct {
	Name, Usage, Default string
	Value                string // what the usage calls it; empty if the flag takes none
}

// TakesPath reports whether a shell should offer files for the value.
func (o option) TakesPath() bool { return o.Value == "FILE" || o.Value == "DIR" }

// Write describes root and its subcommands in a format: "man", "bash", "zsh" or "fish".
func Write(w io.Writer, format string, root *cli.Command, version string) error {
	name := format + ".tmpl"
	t, err := template.New(name).Funcs(template.FuncMap{
		"roff": roff,
		"zsh":  quoter("'", `'\''`),
		"fish": quoter("'", `\'`, `\`, `\\`),
	}).ParseFS(templates, name)
	if err != nil {
		return err
	}
	return t.Execute(w, page{Version: version, Commands: flatten(root, root.Name)})
}

func flatten(c *cli.Command, path string) []command {
	all := []command{{Command: c, Path: path}}
	for _, flag := range append(slices.Clip(c.VisibleFlags()), cli.HelpFlag) {
		if documented, ok := flag.(cli.DocGenerationFlag); ok {
			all[0].Options = append(all[0].Options, describe(documented))
		}
	}
	for _, sub := range c.VisibleCommands() {
		all = append(all, flatten(sub, path+" "+sub.Name)...)
	}
	return all
}

func describe(flag cli.DocGenerationFlag) option {
	o := option{Name: flag.Names()[0], Usage: strings.ReplaceAll(flag.GetUsage(), "`", "")}
	if flag.TakesValue() {
		o.Value, o.Default = "VALUE", flag.GetDefaultText()
		if parts := strings.Split(flag.GetUsage(), "`"); len(parts) > 2 {
			o.Value = parts[1]
		}
	}
	return o
}

// roff escapes text, so that no line of it is a request and a command can be copied from it.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, `"`, `\(dq`, "\n", "\n"+`\&`).Replace(text)
}

// quoter puts text in single quotes, with a shell's escapes.
func quoter(escapes ...string) func(string) string {
	return func(text string) string { return "'" + strings.NewReplacer(escapes...).Replace(text) + "'" }
}
