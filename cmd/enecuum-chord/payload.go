package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
)

// payloadFlags returns the flags of a command that sends data to a node, after its own.
func payloadFlags(own ...cli.Flag) []cli.Flag {
	return clientFlags(append(own,
		&cli.StringFlag{Name: "data", Usage: "the data is `TEXT`"},
		&cli.StringFlag{Name: "file", Usage: "the data is in `FILE`; - is stdin", DefaultText: "stdin"},
	)...)
}

// withPayload calls use with the command's data: the one argument in rest, --data, --file, or else stdin.
func withPayload(c *cli.Context, rest []string, use func(io.Reader) error) error {
	if len(rest) > 1 {
		return usagef(c, "unexpected argument %q; put data with spaces in quotes", rest[1])
	}
	if c.IsSet("data") {
		rest = append(rest, c.String("data"))
	}
	switch {
	case len(rest) > 1, len(rest) == 1 && c.IsSet("file"):
		return usagef(c, "give the data only once: as an argument, by --data or by --file")
	case len(rest) == 1:
		return use(strings.NewReader(rest[0]))
	}
	file := os.Stdin
	if path := c.String("file"); c.IsSet("file") && path != "-" {
		var err error
		file, err = os.Open(path)
		if err != nil {
			return usagef(c, "--file: %v", err)
		}
		defer file.Close()
	}
	body, err := bodyOf(file, c.App.ErrWriter)
	if err != nil {
		return usagef(c, "cannot read the data: %v", err)
	}
	return use(body)
}

// bodyOf reads ahead by the default max_payload, so that a slow writer does not hold a request
// open, and an endless one does not fill the memory. The node knows its real limit.
func bodyOf(file *os.File, hints io.Writer) (io.Reader, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if file == os.Stdin && isTerminal(file) {
		fmt.Fprintln(hints, "reading the data from the terminal: end it with Ctrl-D, or give --data or --file")
	}
	ahead := config.Default().MaxPayload
	if at, err := file.Seek(0, io.SeekCurrent); err == nil && info.Mode().IsRegular() && info.Size()-at > ahead {
		return file, nil
	}
	head, err := io.ReadAll(io.LimitReader(file, ahead+1))
	if int64(len(head)) > ahead {
		return io.MultiReader(bytes.NewReader(head), file), err
	}
	return bytes.NewReader(head), err
}
