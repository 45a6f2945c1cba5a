// Package backup writes and reads a store's records as JSON lines: a header, a
// line for each record, and an end line by which a cut-off file is known.
//
// Start at [Export] and [Import]. [Writer] and [Reader] are the format itself.
package backup

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

const (
	formatName    = "enecuum-chord-store"
	formatVersion = 1

	// bufferBytes is how much of an export is read or written at once.
	bufferBytes = 64 << 10
)

// line has the fields of all three kinds of line: first the header's, then a record's, and then the end line's.
type line struct {
	Format        string    `json:"format,omitzero"`
	FormatVersion int       `json:"format_version,omitzero"`
	Exported      time.Time `json:"exported,omitzero"`

	// Key and Value are nil only if they are left out.
	Key   []byte `json:"key,omitzero"`
	Value []byte `json:"value,omitzero"`
	// Version is text, since many readers of JSON round a number of 64 bits.
	Version string    `json:"version,omitzero"`
	Expires time.Time `json:"expires,omitzero"`
	Deleted bool      `json:"deleted,omitzero"`
	Corrupt bool      `json:"corrupt,omitzero"`

	End     bool `json:"end,omitzero"`
	Records int  `json:"records,omitzero"`
}

// lastTime is in the last year that RFC 3339 can spell. A later expiry is written as this.
var lastTime = table.Time(time.Date(9999, time.December, 31, 0, 0, 0, 0, time.UTC).UnixMicro())

// A Writer writes one export, which is whole once End has succeeded.
type Writer struct {
	buffer  *bufio.Writer
	lines   *json.Encoder
	records int
}

// NewWriter begins an export with its header, which says that it was made now.
func NewWriter(w io.Writer, now time.Time) (*Writer, error) {
	buffer := bufio.NewWriterSize(w, bufferBytes)
	out := &Writer{buffer: buffer, lines: json.NewEncoder(buffer)}
	header := line{Format: formatName, FormatVersion: formatVersion, Exported: now.UTC().Truncate(time.Second)}
	return out, out.lines.Encode(header)
}

// Write adds a record. Of a corrupt one, only the key is kept.
func (w *Writer) Write(r table.Record) error {
	w.records++
	l := line{Key: notNil(r.Key), Corrupt: r.Corrupt}
	if r.Corrupt {
		return w.lines.Encode(l)
	}
	l.Version = formatRecordVersion(r.Version)
	l.Deleted = r.Deleted
	if !r.Deleted {
		l.Value = notNil(r.Value)
	}
	if r.Expires != 0 {
		l.Expires = time.UnixMicro(int64(min(r.Expires, lastTime))).UTC()
	}
	return w.lines.Encode(l)
}

// End writes the end line, and all that is still buffered.
func (w *Writer) End() error {
	if err := w.lines.Encode(line{End: true, Records: w.records}); err != nil {
		return err
	}
	return w.buffer.Flush()
}

// formatRecordVersion gives the time in decimal microseconds, a hyphen, and the writer in hex.
func formatRecordVersion(v table.Version) string { return fmt.Sprintf("%d-%x", v.Time, v.Writer) }

// notNil keeps an empty key or value in its line, from which a nil one would be left out.
func notNil(data []byte) []byte {
	if data == nil {
		return []byte{}
	}
	return data
}
