package main

import (
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"
)

func outputFlag() cli.Flag {
	return &cli.StringFlag{Name: "output", Usage: "write to `FILE`; - is stdout", DefaultText: "stdout"}
}

// withOutput calls write with the destination of a command that has outputFlag. A regular file
// is replaced only if write succeeds, so a failure does not cost the last backup.
func withOutput(c *cli.Context, write func(io.Writer) error) error {
	path := c.String("output")
	switch {
	case !c.IsSet("output") || path == "-":
		return write(c.App.Writer)
	case path == "":
		return usagef(c, "--output is empty")
	}
	// A device, a pipe or a link must stay what it is.
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return usagef(c, "--output: %v", err)
		}
		return cmp.Or(write(file), file.Close())
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".part-*")
	if err != nil {
		return usagef(c, "--output: cannot write in %q: %v", filepath.Dir(path), cmp.Or(errors.Unwrap(err), err))
	}
	err = cmp.Or(write(file), file.Sync(), file.Close())
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name()) // the first error is the one to tell
	}
	return err
}
