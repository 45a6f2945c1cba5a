package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/secretfile"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
)

// partialSuffix ends the name of a backup that lacks some values, and so has not replaced the last one.
const partialSuffix = ".partial"

func outputFlag() cli.Flag {
	return &cli.StringFlag{
		Name:        "output",
		Usage:       "write to `FILE`, which is replaced only on success; - is stdout",
		DefaultText: "stdout",
	}
}

// withOutput calls write with the destination of a command that has outputFlag. A file is replaced
// only if write succeeds, so a failure does not cost the last backup.
func withOutput(c *cli.Context, write func(io.Writer) error) error {
	path := c.String("output")
	switch {
	case !c.IsSet("output"), path == "-", isStdout(path):
		return write(c.App.Writer)
	case path == "":
		return usagef(c, "--output is empty")
	}
	replacement, err := durable.Replace(path)
	if errors.Is(err, durable.ErrSpecial) {
		return writeInPlace(c, path, write)
	}
	if err != nil {
		return usagef(c, "--output: cannot write %q: %v", path, err)
	}
	err = write(replacement)
	switch {
	case err == nil:
		return replacement.Commit()
	case errors.Is(err, client.ErrCorrupt):
		return keepPartial(replacement, err)
	}
	replacement.Discard()
	return err
}

// makePrivate lets only the user read the output, if that is a file. It is for secrets that may go
// to a file that the shell has made, which everyone can usually read.
func makePrivate(output io.Writer) error {
	file, isFile := output.(*os.File)
	if !isFile {
		return nil
	}
	if err := secretfile.MakePrivate(file); err != nil {
		return fmt.Errorf("nothing was written, as the output cannot be made private: %w", err)
	}
	return nil
}

// isStdout reports whether path is another name for stdout, such as /dev/stdout. To open it anew
// would lose the shell's position in a file, and fails for a socket.
func isStdout(path string) bool {
	named, err := os.Stat(path)
	if err != nil {
		return false
	}
	stdout, err := os.Stdout.Stat()
	return err == nil && os.SameFile(named, stdout)
}

// writeInPlace is for a device, a pipe or an open descriptor. It appends, so it destroys nothing.
func writeInPlace(c *cli.Context, path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return usagef(c, "--output: %v", err)
	}
	if err := write(file); err != nil {
		_ = file.Close()
		return err
	}
	return file.Close()
}

// keepPartial saves a backup that has corrupt records. The last backup may have the only good
// copies of those, and this one the only copies of the rest, so both stay.
func keepPartial(replacement *durable.Replacement, corrupt error) error {
	path, err := replacement.CommitBeside(partialSuffix)
	if err != nil {
		return fmt.Errorf("%w; the other records could not be saved: %w", corrupt, err)
	}
	return fmt.Errorf("%w; the other records are in %q", corrupt, path)
}
