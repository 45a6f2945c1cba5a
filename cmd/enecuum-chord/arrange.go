package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// arrange rewrites a command line as COMMAND... FLAG... -- ARGUMENT..., the one order that
// urfave/cli reads, so that a user may put a flag anywhere before "--". It also refuses unknown
// commands and flags. A command that has subcommands may stand alone if it has an action too.
func arrange(commands []*cli.Command, args []string) ([]string, error) {
	line := commandLine{command: &cli.Command{Subcommands: commands, Flags: []cli.Flag{cli.VersionFlag}}}
	flagsEnded := false
	for len(args) > 0 {
		arg := args[0]
		args = args[1:]
		looksLikeFlag := strings.HasPrefix(arg, "-") && arg != "-"
		var err error
		switch {
		case flagsEnded || !looksLikeFlag:
			err = line.addWord(arg)
		case arg == "--":
			flagsEnded = true
		default:
			args, err = line.addFlag(arg, args)
		}
		if err != nil {
			return nil, err
		}
	}
	return line.arranged()
}

// commandLine is a command line sorted into its parts.
type commandLine struct {
	command   *cli.Command // the innermost one named so far
	path      []string     // the names that lead to command
	flags     []string     // each with its value, if it takes one, after "="
	arguments []string
	help      bool
}

// addWord takes a word that is no flag: a subcommand's name while one is expected, and after that an argument.
func (l *commandLine) addWord(word string) error {
	switch sub := l.command.Command(word); {
	case len(l.command.Subcommands) == 0:
		l.arguments = append(l.arguments, word)
	case sub != nil:
		l.command = sub
		l.path = append(l.path, word)
	case word == "help" || word == "h":
		l.help = true
	default:
		return l.errorf("unknown command %q; the commands are %s", word, commandNames(l.command))
	}
	return nil
}

// addFlag adds flag, takes its value from rest if need be, and returns what is left of rest.
func (l *commandLine) addFlag(flag string, rest []string) ([]string, error) {
	name, hasValue := flagName(flag)
	if slices.Contains(cli.HelpFlag.Names(), name) {
		l.help = true
		return rest, nil
	}
	definition := findFlagWithin(l.command, name)
	if definition == nil {
		return nil, l.unknownFlag(flag)
	}
	if f, ok := definition.(cli.DocGenerationFlag); ok && f.TakesValue() && !hasValue {
		if len(rest) == 0 || strings.HasPrefix(rest[0], "--") {
			return nil, l.errorf("%s needs a value", flag)
		}
		flag += "=" + rest[0]
		rest = rest[1:]
	}
	l.flags = append(l.flags, flag)
	return rest, nil
}

// arranged checks the line, now that its command is known, and returns it in order.
func (l *commandLine) arranged() ([]string, error) {
	if l.help {
		return append(l.path, "--help"), nil
	}
	// The only flag that the program itself defines is --version.
	wantsVersion := len(l.path) == 0 && slices.ContainsFunc(l.flags, l.defines)
	needsSubcommand := len(l.command.Subcommands) > 0 && l.command.Action == nil
	if needsSubcommand && !wantsVersion {
		return nil, l.errorf("missing command; the commands are %s", commandNames(l.command))
	}
	for _, flag := range l.flags {
		if !l.defines(flag) {
			return nil, l.unknownFlag(flag)
		}
	}
	return slices.Concat(l.path, l.flags, []string{"--"}, l.arguments), nil
}

// defines reports whether the command itself has a flag, given as it was typed.
func (l *commandLine) defines(flag string) bool {
	name, _ := flagName(flag)
	return findFlag(l.command, name) != nil
}

func (l *commandLine) unknownFlag(flag string) error {
	flag, _, _ = strings.Cut(flag, "=")
	if l.command.ArgsUsage != "" {
		return l.errorf("unknown flag %q; an argument that starts with a dash goes after --", flag)
	}
	return l.errorf("unknown flag %q", flag)
}

func (l *commandLine) errorf(format string, args ...any) error {
	command := strings.Join(append([]string{program}, l.path...), " ")
	return &usageError{command: command, problem: fmt.Sprintf(format, args...)}
}

// flagName returns the name in -name, --name or --name=value.
func flagName(flag string) (name string, hasValue bool) {
	name, _, hasValue = strings.Cut(strings.TrimPrefix(flag[1:], "-"), "=")
	return name, hasValue
}

func findFlag(command *cli.Command, name string) cli.Flag {
	for _, flag := range command.Flags {
		if slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

// findFlagWithin also searches the subcommands, since a flag may come before its command's name.
// Flags that share a name must therefore agree on whether they take a value.
func findFlagWithin(command *cli.Command, name string) cli.Flag {
	if flag := findFlag(command, name); flag != nil {
		return flag
	}
	for _, sub := range command.Subcommands {
		if flag := findFlagWithin(sub, name); flag != nil {
			return flag
		}
	}
	return nil
}

func commandNames(command *cli.Command) string {
	var names []string
	for _, sub := range command.VisibleCommands() {
		names = append(names, sub.Name)
	}
	return strings.Join(names, ", ")
}
