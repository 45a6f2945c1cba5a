package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/charset"
)

const maxFileBytes = 256 << 10

var lineEndings = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// An opener is [os.Open], or one that refuses more.
type opener func(path string) (*os.File, error)

// readText returns the file as its author saw it, without comments, and with
// every line where it was.
func readText(path string, open opener) (string, error) {
	text, err := readDecoded(path, open)
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("cannot read the file: %w", pathError.Err)
	}
	if err != nil {
		return "", place{file: path}.fault("", err)
	}
	text = lineEndings.Replace(strings.TrimSuffix(text, "\x1a")) // DOS tools end a file with Ctrl-Z.
	if before, _, found := strings.Cut(text, "\x00"); found {
		at := place{file: path, line: 1 + strings.Count(before, "\n")}
		return "", at.fault("", errors.New("a NUL byte: the file is not text, or mixes encodings; save it as UTF-8"))
	}
	return tidy(text), nil
}

// readDecoded reads a file of bounded size. It turns UTF-16 into UTF-8 and leaves other bytes alone.
func readDecoded(path string, open opener) (string, error) {
	file, err := open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	switch {
	case len(data) > maxFileBytes:
		return "", fmt.Errorf("the file is over the limit of %s; is it the right one?", formatSize(maxFileBytes))
	case err != nil:
		return "", err
	}
	data, err = io.ReadAll(charset.NewReader(bytes.NewReader(data)))
	return string(data), err
}

// lexeme matches what tidy changes or must step over. A string that is never closed is left for the parser to refuse.
var lexeme = regexp.MustCompile(`(?s)#[^\n]*` + // a comment
	`|"""(\\.|.)*?("""|$)|'''.*?('''|$)` + // a string of several lines
	`|"(\\.|[^"\n])*"?|'[^'\n]*'?` + // a string of one line
	`|[^ -~\n]`) // a character that may be a blank

// tidy drops comments, whatever their encoding, and turns each blank outside a
// string, byte-order marks included, into a plain space.
func tidy(text string) string {
	return lexeme.ReplaceAllStringFunc(text, func(match string) string {
		switch {
		case match[0] == '#':
			return ""
		case trim(match) == "":
			return " "
		}
		return match
	})
}
