// Package backup writes and reads a store's records as JSON lines: a header, a
// line for each record, and an end line by which a cut-off file is known.
package backup

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

const (
	formatName    = "enecuum-chord-store"
	formatVersion = 1
)

// line has the fields of all three kinds of line.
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

// lastTime is the last that RFC 3339 can spell.
var lastTime = table.Time(time.Date(9999, time.December, 31, 0, 0, 0, 0, time.UTC).UnixMicro())
