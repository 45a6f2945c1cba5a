package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// maxFileBytes is many times what a file with every setting and its comment takes.
	maxFileBytes = 256 << 10
	// ctrlZ is what DOS tools end a file with.
	ctrlZ = "\x1a"
)

var lineEndings = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// An opener is [os.Open], or one that refuses more.
type opener func(path string) (*os.File, error)

// readText returns a configuration or a secret's file as valid UTF-8, without comments,
// and with every line where it was. A fault never quotes the file.
func readText(path string, open opener) (string, *Error) {
	text, err := readDecoded(path, open)
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("cannot read the file: %w", pathError.Err)
	}
	if err != nil {
		return "", place{file: path}.fault("", err)
	}
	text = lineEndings.Replace(strings.TrimSuffix(text, ctrlZ))
	faultAt := func(offset int, message string) *Error {
		at := place{file: path, line: 1 + strings.Count(text[:offset], "\n")}
		return at.fault("", errors.New(message))
	}
	if offset := strings.IndexByte(text, 0); offset >= 0 {
		return "", faultAt(offset,
			"a NUL byte: the file is not text, is UTF-16 with no byte-order mark, or mixes encodings; save it as UTF-8")
	}
	text = tidy(text)
	// This finds bytes that are not UTF-8, and also the U+FFFD that stands for half a character of UTF-16.
	if offset := strings.IndexRune(text, utf8.RuneError); offset >= 0 {
		return "", faultAt(offset, "the line is not UTF-8, or is damaged or cut short; check its characters, and save the file as UTF-8")
	}
	return text, nil
}

// readDecoded reads a file of bounded size. If that begins with UTF-16's byte-order
// mark, it is turned into UTF-8. The mark is dropped, also UTF-8's, and any other bytes are left as they are.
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
	data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	return string(data), err
}

// lexeme matches what tidy changes, and the strings that it must step over.
// A string that is never closed is left for the decoder to refuse.
var lexeme = regexp.MustCompile(`(?s)#[^\n]*` + // a comment
	`|"""(\\.|.)*?("""|$)|'''.*?('''|$)` + // a string of several lines
	`|"(\\.|[^"\n])*"?|'[^'\n]*'?` + // a string of one line
	`|[^ -~\n]`) // a character that may be a blank

// tidy forgives what a person cannot see, or does not mean to be read. It drops comments, whatever their
// encoding. Outside strings, it turns each no-break space or other invisible character into a plain space.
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
