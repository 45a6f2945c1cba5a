// Package manual turns the definitions of the commands into a man page and shell completions.
// [Write] fills in one template for each format, which are the files beside this one.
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

// A command is one command or subcommand, as a template sees it.
type command struct {
	*cli.Command
	Path    string // in full, such as "enecuum-chord cube put"
	Options []option
}

// An option is one flag, as a template sees it.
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

// flatten returns c, whose full name is path, and then all its visible subcommands, at any depth.
func flatten(c *cli.Command, path string) []command {
	own := command{Command: c, Path: path}
	for _, flag := range append(slices.Clip(c.VisibleFlags()), cli.HelpFlag) {
		if documented, ok := flag.(cli.DocGenerationFlag); ok {
			own.Options = append(own.Options, describe(documented))
		}
	}
	all := []command{own}
	for _, sub := range c.VisibleCommands() {
		all = append(all, flatten(sub, path+" "+sub.Name)...)
	}
	return all
}

func describe(flag cli.DocGenerationFlag) option {
	o := option{Name: flag.Names()[0], Usage: strings.ReplaceAll(flag.GetUsage(), "`", "")}
	if flag.TakesValue() {
		o.Value = valueName(flag.GetUsage())
		o.Default = flag.GetDefaultText()
	}
	return o
}

// valueName returns what a flag's usage calls its value, which is the first word in backquotes.
func valueName(usage string) string {
	_, rest, _ := strings.Cut(usage, "`")
	if name, _, closed := strings.Cut(rest, "`"); closed {
		return name
	}
	return "VALUE"
}

// roff escapes text, so that no line of it is a request and a command can be copied from it.
func roff(text string) string {
	// A line that begins with this invisible character is text, even if a dot or a quote comes next.
	const plainLine = `\&`
	escapes := strings.NewReplacer(
		`\`, `\e`,
		"-", `\-`,
		"'", `\(aq`,
		`"`, `\(dq`,
		"\n", "\n"+plainLine,
	)
	return plainLine + escapes.Replace(text)
}

// quoter returns a function that puts text in single quotes. The escapes are pairs: a character,
// and how the shell wants it written there.
func quoter(escapes ...string) func(string) string {
	return func(text string) string { return "'" + strings.NewReplacer(escapes...).Replace(text) + "'" }
}
