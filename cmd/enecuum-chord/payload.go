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
	sources := len(rest)
	if c.IsSet("file") {
		sources++
	}
	if sources > 1 {
		return usagef(c, "give the data only once: as an argument, by --data or by --file")
	}
	if len(rest) == 1 {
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

// bodyOf returns a file's content as the body of a request. It reads the file first, so that a slow
// writer of a pipe does not hold the request open. But it reads no more than the default max_payload,
// so that an endless writer does not fill the memory. The rest is streamed, and the node applies its real limit.
func bodyOf(file *os.File, hints io.Writer) (io.Reader, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if file == os.Stdin && isTerminal(file) {
		fmt.Fprintln(hints, "reading the data from the terminal: end it with Ctrl-D, or give --data or --file")
	}
	ahead := config.Default().MaxPayload
	position, err := file.Seek(0, io.SeekCurrent)
	sizeIsKnown := err == nil && info.Mode().IsRegular()
	if sizeIsKnown && info.Size()-position > ahead {
		return file, nil // a large regular file is never slow, so none of it need be read ahead
	}
	head, err := io.ReadAll(io.LimitReader(file, ahead+1))
	if int64(len(head)) > ahead {
		return io.MultiReader(bytes.NewReader(head), file), err
	}
	return bytes.NewReader(head), err
}
