package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

const (
	// exportFormat and exportFormatVersion are what the first line of an export must have.
	exportFormat        = "enecuum-chord-store"
	exportFormatVersion = 1
	// namedKeys is how many corrupt records an error names.
	namedKeys = 8
)

// Export copies the records of this one node to w, and checks them on the way. It returns nil only
// if w has got a whole export: the header, sound records, and an end line that counts them. With
// ErrCorrupt it is whole too, but lacks the values of some keys.
func (c *Client) Export(ctx context.Context, w io.Writer) error {
	return c.export(ctx, "/v1/export", streamSilence, w)
}

// Backup is Export for every key of the ring.
func (c *Client) Backup(ctx context.Context, w io.Writer) error {
	return c.export(ctx, "/v1/backup", scanSilence, w)
}

// export copies the export at path to w. It checks the lines, because a proxy may end a broken
// reply in good order.
func (c *Client) export(ctx context.Context, path string, silence time.Duration, w io.Writer) error {
	response, err := c.open(ctx, path, apitypes.LinesType, silence)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var check exportCheck
	body := c.metered(response.Body, response.ContentLength)
	if err := check.read(io.TeeReader(body, w)); err != nil {
		return fmt.Errorf("the transfer from %s failed after %d records: %w", c.addr, check.records, err)
	}
	if check.corrupt > 0 {
		return fmt.Errorf(`%w: the export has no value for %d of its keys, among them %+.64q; their lines say "corrupt"`,
			ErrCorrupt, check.corrupt, check.corruptKeys)
	}
	return nil
}

// An exportLine has the fields of all three kinds of line. Some are never read: they are here so
// that decoding a line checks their types.
type exportLine struct {
	// The header.
	Format        string `json:"format"`
	FormatVersion int    `json:"format_version"`

	// A record.
	Key     []byte    `json:"key"`
	Value   []byte    `json:"value"`
	Version string    `json:"version"`
	Expires time.Time `json:"expires"`
	Deleted bool      `json:"deleted"`
	Corrupt bool      `json:"corrupt"`

	// The end line.
	End     bool `json:"end"`
	Records int  `json:"records"`
}

// isRecord reports whether the line has all that a record needs. A corrupt one has only its key.
func (l *exportLine) isRecord() bool {
	if l.Key == nil {
		return false
	}
	if l.Corrupt {
		return true
	}
	hasValue := l.Value != nil
	valueOrTombstone := hasValue != l.Deleted // one of the two, and not both
	return l.Version != "" && valueOrTombstone
}

// An exportCheck follows one export, line by line.
type exportCheck struct {
	// begun is set after the header, and ended after the end line.
	begun bool
	ended bool
	// records counts all of them, and corrupt those that lack their values.
	records int
	corrupt int
	// corruptKeys has the keys of the first few corrupt records.
	corruptKeys [][]byte
}

// read reads r to its end, and returns nil only if that was one whole export.
func (e *exportCheck) read(r io.Reader) error {
	lines := newLineScanner(r)
	for lines.Scan() {
		var line exportLine
		if err := json.Unmarshal(lines.Bytes(), &line); err != nil {
			return fmt.Errorf("a line is damaged: %w", err)
		}
		if err := e.take(&line); err != nil {
			return err
		}
	}
	if e.ended {
		return lines.Err()
	}
	return cutShort(lines.Err())
}

// take checks that a line may come next, and notes it.
func (e *exportCheck) take(line *exportLine) error {
	switch {
	case e.ended:
		return errors.New("more follows the end line")
	case !e.begun:
		if line.Format != exportFormat || line.FormatVersion != exportFormatVersion {
			return fmt.Errorf("the first line is not the header of an export with format_version %d", exportFormatVersion)
		}
		e.begun = true
	case line.End:
		if line.Records != e.records {
			return fmt.Errorf("the end line counts %d", line.Records)
		}
		e.ended = true
	case line.isRecord():
		e.noteRecord(line)
	default:
		return errors.New("a line is not a record")
	}
	return nil
}

func (e *exportCheck) noteRecord(record *exportLine) {
	e.records++
	if !record.Corrupt {
		return
	}
	e.corrupt++
	if len(e.corruptKeys) < namedKeys {
		e.corruptKeys = append(e.corruptKeys, record.Key)
	}
}
