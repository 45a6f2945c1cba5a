package main

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/urfave/cli/v2"
)

// usageError is a command line that cannot be carried out as typed.
type usageError struct {
	command string // in full, such as "enecuum-chord lookup"
	problem string
}

func (e *usageError) Error() string {
	return fmt.Sprintf("%s\nSee '%s --help'.", e.problem, e.command)
}

// usagef returns a usageError for the command that is running.
func usagef(c *cli.Context, format string, args ...any) error {
	return &usageError{command: c.Command.HelpName, problem: fmt.Sprintf(format, args...)}
}

// badBoolean matches the flag package's error for --flag=maybe, and captures the value and the flag's name.
var badBoolean = regexp.MustCompile(`^invalid boolean value (".*") for -([\w-]+): `)

// onUsageError rewords the flag package's errors, and makes each a usageError.
func onUsageError(c *cli.Context, err error, _ bool) error {
	if match := badBoolean.FindStringSubmatch(err.Error()); match != nil {
		return usagef(c, "--%s takes no value, or true or false, and not %s", match[2], match[1])
	}
	// The flag package names a flag with one dash; our help and docs use two.
	return usagef(c, "%s", strings.Replace(err.Error(), " for flag -", " for flag --", 1))
}

// setUsageHandling gives every command, at any depth, the same handling of bad usage.
func setUsageHandling(commands []*cli.Command) {
	for _, command := range commands {
		command.OnUsageError = onUsageError
		command.HideHelpCommand = true // or "help" and "h" could not be keys
		if len(command.Subcommands) == 0 {
			command.CustomHelpTemplate = cli.CommandHelpTemplate
		}
		setUsageHandling(command.Subcommands)
	}
}

// wantArgs checks that the command got exactly the arguments that its ArgsUsage names.
func wantArgs(c *cli.Context) error {
	names := strings.Fields(c.Command.ArgsUsage)
	switch got := c.NArg(); {
	case got < len(names):
		return usagef(c, "missing %s", names[got])
	case got > len(names):
		return usagef(c, "unexpected argument %q", c.Args().Get(len(names)))
	default:
		return nil
	}
}
