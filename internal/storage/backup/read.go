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

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// ErrMalformed says that the input is not a whole export.
var ErrMalformed = errors.New("bad export")

// otherFieldsBytes is the room in a line for all but its value.
const otherFieldsBytes = 4 << 10

// A Reader reads an export, or several that follow each other. The input is
// UTF-8, or UTF-16 that begins with a byte-order mark.
type Reader struct {
	lines    *bufio.Scanner
	maxValue int64
	// searched is how many bytes of an unfinished line are known to hold no line feed.
	searched int
	// lineNumber is that of the last line read, from 1.
	lineNumber int

	// exports counts the headers so far.
	exports int
	// inExport is set from each header to its end line, and records counts the lines between them.
	inExport bool
	records  int
}

// NewReader returns a reader whose lines have room for a value of maxValue bytes.
func NewReader(r io.Reader, maxValue int64) *Reader {
	// Besides saving reads, the buffer holds an error back until the text before it is used up. Next relies on that.
	text := transform.NewReader(bufio.NewReaderSize(r, bufferBytes), unicode.BOMOverride(transform.Nop))
	reader := &Reader{lines: bufio.NewScanner(text), maxValue: maxValue}
	reader.lines.Buffer(nil, base64.StdEncoding.EncodedLen(int(maxValue))+otherFieldsBytes)
	reader.lines.Split(reader.splitLine)
	return reader
}

// splitLine is [bufio.ScanLines], but does not search an unfinished line from its start after each read.
// A line of many megabytes arrives 4 KiB at a time, so that would take seconds.
func (r *Reader) splitLine(data []byte, atEOF bool) (advance int, text []byte, err error) {
	if !atEOF && bytes.IndexByte(data[r.searched:], '\n') < 0 {
		r.searched = len(data)
		return 0, nil, nil
	}
	r.searched = 0
	return bufio.ScanLines(data, atEOF)
}

// Line returns the number of the line that the last result of Next was about. For an empty input it is 1.
func (r *Reader) Line() int { return max(r.lineNumber, 1) }

// Next returns a record, or io.EOF after the last end line.
func (r *Reader) Next() (table.Record, error) {
	for r.lines.Scan() {
		r.lineNumber++
		if err := r.lines.Err(); err != nil && !errors.Is(err, bufio.ErrTooLong) {
			return table.Record{}, err // the input failed, so this is only a part of the line
		}
		// Where files were joined, each may have brought its own byte-order mark.
		text := bytes.TrimSpace(bytes.TrimPrefix(r.lines.Bytes(), []byte("\uFEFF")))
		if len(text) == 0 {
			continue
		}
		record, isRecord, err := r.readLine(text)
		if err != nil {
			return record, fmt.Errorf("%w: %w", ErrMalformed, deeperCause(text, err))
		}
		if isRecord {
			return record, nil
		}
	}
	return table.Record{}, r.endOfLines()
}

// endOfLines returns why there are no more lines, which is io.EOF if all is well.
func (r *Reader) endOfLines() error {
	switch err := r.lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		r.lineNumber++
		return fmt.Errorf("%w: the line is too long for a value of up to %d bytes (max_payload)", ErrMalformed, r.maxValue)
	case err != nil:
		return err
	case r.exports == 0:
		return fmt.Errorf("%w: it is empty", ErrMalformed)
	case r.inExport:
		return fmt.Errorf("%w: it is cut off, as no end line follows", ErrMalformed)
	default:
		return io.EOF
	}
}

// readLine reads a header, a record or an end line, whichever may come next.
func (r *Reader) readLine(text []byte) (record table.Record, isRecord bool, err error) {
	if !r.inExport {
		r.exports++
		r.inExport = true
		r.records = 0
		return record, false, checkHeader(text, r.exports > 1)
	}
	parsed, err := parseLine(text)
	switch {
	case err != nil:
		return record, false, err
	case parsed.Format != "":
		return record, false, errors.New("a header comes before the end line, so the export before it is cut off")
	case parsed.End && parsed.Records != r.records:
		return record, false, fmt.Errorf("the end line counts %d records, but there are %d", parsed.Records, r.records)
	case parsed.End:
		r.inExport = false
		return record, false, nil
	}
	r.records++
	record, err = parsed.record()
	return record, true, err
}

// parseLine reads a line that must be one JSON object, with known fields only.
func parseLine(text []byte) (*line, error) {
	parsed := new(line)
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields() // or a misspelt "expires" would make a key immortal
	switch err := decoder.Decode(parsed); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("the line is cut off")
	case err != nil:
		return nil, explain(text)
	case decoder.InputOffset() != int64(len(text)):
		return nil, errors.New("text follows the line's object")
	}
	return parsed, nil
}

// checkHeader allows unknown fields, so that a header of a later format is refused for its version.
func checkHeader(text []byte, followsAnExport bool) error {
	var header line
	err := json.Unmarshal(text, &header)
	isOurs := header.Format == formatName
	switch {
	case err != nil && bytes.Contains(text, []byte("}\r{")):
		return errors.New("its lines end in a carriage return alone; save it with LF or CRLF")
	case isOurs && header.FormatVersion > formatVersion:
		return fmt.Errorf("its format_version is %d, and this node reads %d", header.FormatVersion, formatVersion)
	case isOurs && err != nil:
		return fmt.Errorf("in its header: %w", explain(text))
	case isOurs && header.FormatVersion == formatVersion:
		return nil
	}
	encoding := "UTF-8 or UTF-16"
	if followsAnExport {
		encoding = "the encoding of the export before it"
	}
	// The input may be a key file, so this quotes none of it.
	return fmt.Errorf(`want a header such as {"format":%q,"format_version":%d} alone on a line, in %s`,
		formatName, formatVersion, encoding)
}

// record returns the record that a line stands for.
func (l *line) record() (r table.Record, err error) {
	r = table.Record{Key: l.Key, Value: l.Value, Deleted: l.Deleted, Corrupt: l.Corrupt}
	if !l.Expires.IsZero() {
		r.Expires = max(table.Time(l.Expires.UnixMicro()), 1) // 0 would mean never
	}
	hasValue := l.Value != nil
	switch {
	case l.Key == nil:
		return r, errors.New(`the record has no "key"`)
	case len(l.Key) > table.MaxKey:
		return r, fmt.Errorf("the key is %d bytes, and the limit is %d", len(l.Key), table.MaxKey)
	case l.Corrupt:
		return r, nil
	case l.Deleted == hasValue:
		return r, errors.New(`the record needs exactly one of "value" and "deleted"`)
	}
	r.Version, err = parseVersion(l.Version)
	return r, err
}

// parseVersion reads what formatRecordVersion writes.
func parseVersion(text string) (v table.Version, err error) {
	micros, writer, _ := strings.Cut(text, "-")
	v.Time, err = strconv.ParseUint(micros, 10, 64)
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
