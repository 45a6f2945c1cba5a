package main

import (
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
)

const mebibyte = 1 << 20

// isTerminal takes any character device but the null device for a terminal.
func isTerminal(stream io.Writer) bool {
	file, ok := stream.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	if err != nil || info.Mode()&os.ModeCharDevice == 0 {
		return false
	}
	null, _ := os.Stat(os.DevNull)
	return !os.SameFile(info, null)
}

// showProgress returns a client whose transfers show on stderr, if that is a terminal, until end is called.
func showProgress(c *cli.Context, daemon *client.Client, verb string) (metered *client.Client, end func()) {
	p := &progress{w: c.App.ErrWriter, verb: verb}
	if isTerminal(p.w) {
		daemon = daemon.WithProgress(p.update)
	}
	return daemon, p.end
}

// progress is one line, which is redrawn at each mebibyte, and so never for a small transfer.
type progress struct {
	w    io.Writer
	verb string

	mu    sync.Mutex // an upload is read on another goroutine, which can outlive its request
	shown int64      // in mebibytes
	width int        // of the line on the screen, so that end can wipe it
	ended bool
}

// update is told the bytes done so far, and their total if that is known.
func (p *progress) update(done, total int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ended || done/mebibyte == p.shown {
		return
	}
	p.shown = done / mebibyte
	text := fmt.Sprintf("%s: %d MiB", p.verb, p.shown)
	if total > 0 {
		text = fmt.Sprintf("%s: %d of %d MiB", p.verb, p.shown, total/mebibyte)
	}
	p.width = len(text)
	fmt.Fprint(p.w, "\r", text)
}

// end wipes the line.
func (p *progress) end() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ended = true
	if p.width > 0 {
		fmt.Fprintf(p.w, "\r%*s\r", p.width, "")
	}
}
