package backup

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	takesText   = "text in quotes"
	takesBytes  = "base64 in quotes"
	takesNumber = "a whole number"
	takesFlag   = "true or false"
	takesTime   = `a time such as "2030-01-31T12:00:00Z"`
)

// fieldTakes says what each field of a line takes, by its name in JSON.
var fieldTakes = map[string]string{
	"format": takesText, "format_version": takesNumber, "exported": takesTime,
	"key": takesBytes, "value": takesBytes, "version": takesText, "expires": takesTime,
	"deleted": takesFlag, "corrupt": takesFlag, "end": takesFlag, "records": takesNumber,
}

// explain says, in the format's terms and not the decoder's, why text is not a line.
// It blames a bad value before an unknown field, since a header may have unknown fields.
func explain(text []byte) error {
	var fields map[string]json.RawMessage
	err := json.Unmarshal(text, &fields)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("the line is not valid JSON at byte %d", syntax.Offset)
	}
	otherwise := errors.New("the line is not one JSON object with each field once")
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		takes, known := fieldTakes[strings.ToLower(name)]
		if !known {
			otherwise = fmt.Errorf("unknown field %.40q", name)
			continue
		}
		fieldAlone := fmt.Appendf(nil, "{%q:%s}", name, fields[name])
		if json.Unmarshal(fieldAlone, new(line)) != nil {
			return fmt.Errorf("%q must be %s", name, takes)
		}
	}
	return otherwise
}

// gzipMagic begins every file that gzip writes.
const gzipMagic = "\x1f\x8b"

// deeperCause returns why a line that was refused is not whole UTF-8 text. If it is, it returns the refusal.
//
// A line that was accepted needs no such check. Keys and values are base64, and versions and
// times are digits, so a bad character in any of them has the line refused.
func deeperCause(text []byte, refusal error) error {
	switch {
	case bytes.HasPrefix(text, []byte(gzipMagic)):
		return errors.New("it is compressed; pass it through gunzip")
	case bytes.IndexByte(text, 0) >= 0:
		return errors.New("the line has a NUL byte: it is not text, " +
			"or is UTF-16 with no byte-order mark at the file's start; save it as UTF-8")
	case !utf8.Valid(text):
		return errors.New("the line is not UTF-8; it is damaged, or was saved in another encoding")
	case bytes.ContainsRune(text, utf8.RuneError): // what is left of half a character of UTF-16
		return errors.New("the line has a broken character; it is cut off, damaged, or mixes encodings")
	}
	return refusal
}
