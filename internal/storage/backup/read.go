package backup

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/charset"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// ErrMalformed says that the input is not a whole export.
var ErrMalformed = errors.New("bad export")

// A Reader reads an export, or several that follow each other, each in UTF-8 or UTF-16.
type Reader struct {
	lines    *bufio.Scanner
	maxValue int64
	number   int
	// exports counts the headers, and open is set from each to its end line.
	exports int
	open    bool
	records int
}

// NewReader returns a reader whose lines have room for a value of maxValue bytes.
func NewReader(r io.Reader, maxValue int64) *Reader {
	const otherFields = 4 << 10
	lines := bufio.NewScanner(charset.NewLineReader(r))
	lines.Buffer(nil, base64.StdEncoding.EncodedLen(int(maxValue))+otherFields)
	return &Reader{lines: lines, maxValue: maxValue}
}

// Line returns the number of the line that the last result of Next was about.
func (r *Reader) Line() int { return max(r.number, 1) }

// Next returns a record, or io.EOF after the last end line.
func (r *Reader) Next() (table.Record, error) {
	for r.lines.Scan() {
		r.number++
		if err := r.lines.Err(); err != nil && !errors.Is(err, bufio.ErrTooLong) {
			return table.Record{}, inputFault(err) // the line is only a part
		}
		text := bytes.TrimSpace(bytes.TrimPrefix(r.lines.Bytes(), []byte("\uFEFF")))
		if len(text) == 0 {
			continue
		}
		record, ok, err := r.take(text)
		if err != nil {
			return record, fmt.Errorf("%w: %w", ErrMalformed, err)
		}
		if ok {
			return record, nil
		}
	}
	return table.Record{}, r.ended()
}

func (r *Reader) ended() error {
	switch err := r.lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		r.number++
		return fmt.Errorf("%w: the line is too long for a value of up to %d bytes (max_payload)", ErrMalformed, r.maxValue)
	case errors.Is(err, charset.ErrCutShort):
		r.number++
		return inputFault(err)
	case err != nil:
		return err
	case r.exports == 0:
		return fmt.Errorf("%w: it is empty", ErrMalformed)
	case r.open:
		return fmt.Errorf("%w: it is cut off, as no end line follows", ErrMalformed)
	default:
		return io.EOF
	}
}

// inputFault tells a damaged export from a failure to read one.
func inputFault(err error) error {
	if errors.Is(err, charset.ErrCutShort) {
		return fmt.Errorf("%w: it is UTF-16 that is cut off within a character", ErrMalformed)
	}
	return err
}

// take reads a line, and reports whether it is a record.
func (r *Reader) take(text []byte) (record table.Record, ok bool, err error) {
	if !r.open {
		r.exports++
		r.open = true
		r.records = 0
		return record, false, checkHeader(text)
	}
	var l line
	fields := json.NewDecoder(bytes.NewReader(text))
	fields.DisallowUnknownFields() // or a misspelt "expires" would make a key immortal
	switch err := fields.Decode(&l); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return record, false, errors.New("the line is cut off")
	case err != nil:
		return record, false, explain(text)
	case fields.InputOffset() != int64(len(text)):
		return record, false, errors.New("text follows the line's object")
	case l.Format != "":
		return record, false, errors.New("a header comes before the end line, so the export before it is cut off")
	case l.End && l.Records != r.records:
		return record, false, fmt.Errorf("the end line counts %d records, but there are %d", l.Records, r.records)
	case l.End:
		r.open = false
		return record, false, nil
	}
	r.records++
	record, err = l.record()
	return record, true, err
}

// checkHeader allows other fields, so that a later format is named as such.
func checkHeader(text []byte) error {
	var l line
	switch err := json.Unmarshal(text, &l); {
	case bytes.HasPrefix(text, []byte("\x1f\x8b")):
		return errors.New("it is compressed; pass it through gunzip")
	case err != nil && bytes.Contains(text, []byte("}\r{")):
		return errors.New("its lines end in a carriage return alone; save it with LF or CRLF")
	case l.Format == formatName && l.FormatVersion > formatVersion:
		return fmt.Errorf("its format_version is %d, and this node reads %d", l.FormatVersion, formatVersion)
	case l.Format == formatName && err != nil:
		return fmt.Errorf("in its header: %w", explain(text))
	case l.Format != formatName, l.FormatVersion != formatVersion:
		return fmt.Errorf(`want a header such as {"format":%q,"format_version":%d} alone on a line, in UTF-8 or UTF-16`, formatName, formatVersion) // it may be a key file, so quote none of it
	default:
		return nil
	}
}

func (l *line) record() (r table.Record, err error) {
	r = table.Record{Key: l.Key, Value: l.Value, Deleted: l.Deleted, Corrupt: l.Corrupt}
	if !l.Expires.IsZero() {
		r.Expires = max(table.Time(l.Expires.UnixMicro()), 1)
	}
	switch {
	case l.Key == nil:
		return r, errors.New(`the record has no "key"`)
	case len(l.Key) > table.MaxKey:
		return r, fmt.Errorf("the key is %d bytes, and the limit is %d", len(l.Key), table.MaxKey)
	case l.Corrupt:
		return r, nil
	case l.Deleted == (l.Value != nil):
		return r, errors.New(`the record needs exactly one of "value" and "deleted"`)
	}
	r.Version, err = parseVersion(l.Version)
	return r, err
}

func parseVersion(text string) (v table.Version, err error) {
	at, writer, _ := strings.Cut(text, "-")
	v.Time, err = strconv.ParseUint(at, 10, 64)
	if err == nil {
		v.Writer, err = strconv.ParseUint(writer, 16, 64)
	}
	switch {
	case err != nil && !errors.Is(err, strconv.ErrRange):
		return v, fmt.Errorf("the version %.40q is not MICROSECONDS-HEX", text)
	case err != nil || v.Time == 0 || v.Time > table.MaxVersionTime:
		return v, fmt.Errorf("the version %.40q is out of range: no clock can have given it", text)
	}
	return v, nil
}
