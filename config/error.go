package config

import (
	"strconv"
	"strings"
)

// Error says which setting is wrong, where it was given and what to do about
// it. Its fields describe the first fault. Its message has a line for that and
// for each further one that [Load] found, with any unprintable input quoted:
//
//	peer.toml:12: timeouts.updat: unknown key; did you mean timeouts.update?
type Error struct {
	File   string // empty unless the fault is in the file
	Line   int    // from 1; 0 if no one line is at fault
	Origin string // the variable or flag at fault, if it is one
	Key    string // as "section.key"; empty if no one key is at fault
	Err    error  // the fault and its remedy

	next *Error // the fault to list after this one
}

// Error returns a line for each fault, up to 20.
func (e *Error) Error() string {
	var lines []string
	for ; e != nil && len(lines) < maxFaults; e = e.next {
		lines = append(lines, e.line())
	}
	if e != nil {
		lines = append(lines, "there are more mistakes; mend these, and try again")
	}
	return strings.Join(lines, "\n")
}

// line returns the place, the key and the fault, leaving out what is unknown.
func (e *Error) line() string {
	var parts []string
	switch {
	case e.Line > 0:
		parts = append(parts, printable(e.File)+":"+strconv.Itoa(e.Line))
	case e.File != "":
		parts = append(parts, printable(e.File))
	case e.Origin != "":
		parts = append(parts, printable(e.Origin))
	}
	if e.Key != "" {
		parts = append(parts, hideSecrets(quoteName(e.Key)))
	}
	if e.Err != nil {
		parts = append(parts, hideSecrets(e.Err.Error()))
	}
	return strings.Join(parts, ": ")
}

// hideSecrets keeps a network key out of an error. A user may paste one as a setting, or give its file as the configuration.
func hideSecrets(text string) string { return secretText.ReplaceAllLiteralString(text, "[secret]") }

// Unwrap returns Err, so that a missing file is [io/fs.ErrNotExist].
func (e *Error) Unwrap() error { return e.Err }

// A place is where a setting was given: a line of a file, or a variable or flag.
type place struct {
	file   string
	line   int
	origin string
}

func (p place) fault(key string, err error) *Error {
	return &Error{File: p.file, Line: p.line, Origin: p.origin, Key: key, Err: err}
}
