// Command enecuum-chord runs a Chord node and asks running nodes about their ring.
// It turns flags into calls and results into text, and has no logic of its own.
//
// Start at commands, which lists them all. Each xCommand function there holds one command's help
// and flags, and names the function that carries it out. client.go connects a command to
// a running node, and output.go prints the results.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
)

const program = "enecuum-chord"

const (
	exitOK      = 0
	exitFailure = 1
	exitUsage   = 2 // bad usage or bad configuration
)

func main() {
	// This comes first, since most commands read a key or a token.
	if err := forbidDumps(); err != nil {
		fmt.Fprintf(os.Stderr, "%s: cannot keep secrets out of crash dumps: %v\n", program, err)
		os.Exit(exitFailure)
	}
	// By default Go ends a panic, or a lack of memory, with exit code 2. That is our exitUsage,
	// after which no supervisor restarts a node.
	debug.SetTraceback("crash")
	os.Exit(execute(context.Background(), os.Args[1:], os.Stdout, os.Stderr))
}

// commands returns a new tree of all the commands, in the order of the help.
func commands() []*cli.Command {
	return []*cli.Command{
		initCommand(),
		runCommand(),
		checkConfigCommand(),
		keygenCommand(),
		statusCommand(),
		readyCommand(),
		lookupCommand(),
		ringstateCommand(),
		leaveCommand(),
		sendCommand(),
		multicastCommand(),
		broadcastCommand(),
		listenCommand(),
		callCommand(),
		rangesCommand(),
		storeCommand(),
		putCommand(),
		getCommand(),
		deleteCommand(),
		watchCommand(),
		keysCommand(),
		backupCommand(),
		exportCommand(),
		importCommand(),
		cubeCommand(),
		testnetCommand(),
		simCommand(),
		decodeCommand(),
		completionCommand(),
		manCommand(),
		versionCommand(),
	}
}

// execute runs one command line and returns its exit code.
func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	app := &cli.App{
		Name:      program,
		Usage:     "a node of a Chord ring",
		UsageText: program + " COMMAND [flags] [arguments]",
		Version:   buildVersion(),
		Commands:  commands(),
		Writer:    stdout,
		ErrWriter: stderr,

		DisableSliceFlagSeparator: true, // a topic may have a comma

		OnUsageError:   onUsageError,
		ExitErrHandler: func(*cli.Context, error) {}, // the default one ends the process
	}
	setUsageHandling(app.Commands)

	args, err := arrange(app.Commands, args)
	if err == nil {
		err = app.RunContext(ctx, append([]string{program}, args...))
	}
	if err != nil {
		fmt.Fprintf(stderr, "%s: %s\n", program, printableLines(err.Error()))
	}
	return exitCode(err)
}

func exitCode(err error) int {
	_, badUsage := errors.AsType[*usageError](err)
	_, badConfig := errors.AsType[*config.Error](err)
	switch {
	case err == nil:
		return exitOK
	case badUsage, badConfig:
		return exitUsage
	default:
		return exitFailure
	}
}

func versionCommand() *cli.Command {
	return &cli.Command{
		Name:   "version",
		Usage:  "print the version",
		Before: wantArgs,
		Action: func(c *cli.Context) error {
			cli.ShowVersion(c)
			return nil
		},
	}
}

// version is set by a packager, with -ldflags "-X main.version=v1.2.3".
var version string

// buildVersion falls back on the version that the Go toolchain stamped into the binary.
func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
