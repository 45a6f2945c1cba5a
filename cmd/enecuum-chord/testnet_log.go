package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/testnet"
)

const (
	// testnetLogPoll is how often --follow looks for new lines.
	testnetLogPoll = 200 * time.Millisecond
	// testnetLogChunk bounds what is read at once. A longer line is printed in pieces.
	testnetLogChunk = 64 << 10
)

// printTestnetLog prints a node's log so far or, with --follow, until the testnet ends.
func printTestnetLog(c *cli.Context) error {
	reply, dir, err := callTestnet(c, testnet.Log)
	if err != nil {
		return err
	}
	if reply.Message != "" {
		fmt.Fprintln(c.App.ErrWriter, printableLines(reply.Message))
	}
	log := logCopier{path: reply.LogPath, out: printableWriter{c.App.Writer}}
	if !c.Bool("follow") {
		return log.copyNew(true)
	}
	for testnet.Running(c.Context, dir) {
		// The testnet removes the file as it ends, so an error counts only if it still runs.
		if err := log.copyNew(false); err != nil && testnet.Running(c.Context, dir) {
			return err
		}
		time.Sleep(testnetLogPoll)
	}
	fmt.Fprintln(c.App.ErrWriter, "The testnet has ended.")
	return nil
}

// A logCopier copies a growing file to out, a part at a time. It keeps the file closed between
// copies, since on Windows the testnet could not otherwise remove it.
type logCopier struct {
	path   string
	out    io.Writer
	offset int64
}

// copyNew copies what has been logged since the last call. A line with no end yet waits, unless this call is the last.
func (l *logCopier) copyNew(last bool) error {
	file, err := os.Open(l.path)
	if err != nil {
		return err
	}
	defer file.Close()
	chunk := make([]byte, testnetLogChunk)
	for {
		n, err := file.ReadAt(chunk, l.offset)
		atEnd := errors.Is(err, io.EOF)
		if err != nil && !atEnd {
			return err
		}
		end := bytes.LastIndexByte(chunk[:n], '\n') + 1 // of the last whole line
		nothingWillFollow := atEnd && last
		lineFillsChunk := !atEnd && end == 0
		if nothingWillFollow || lineFillsChunk {
			end = n
		}
		l.offset += int64(end)
		if _, err := l.out.Write(chunk[:end]); err != nil || atEnd {
			return err
		}
	}
}
