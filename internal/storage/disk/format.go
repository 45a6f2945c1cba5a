package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// The format file is one line: the heading and a version. The version covers
// package table's layout and pebbleFormat; docs/store.md describes both.
const (
	formatName    = "FORMAT"
	formatHeading = "enecuum-chord store "
	formatVersion = 1

	// pebbleFormat can tell a damaged log from one that a crash cut short.
	pebbleFormat = pebble.FormatTableFormatV6
)

// checkFormat reports whether dir has a format file, and fails unless it is ours.
func checkFormat(files vfs.FS, dir string) (found bool, err error) {
	file, err := files.Open(files.PathJoin(dir, formatName))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, 256))
	if err != nil {
		return false, err
	}
	line, _, _ := strings.Cut(string(text), "\n")
	number, headed := strings.CutPrefix(line, formatHeading)
	switch version, err := strconv.Atoi(number); {
	case !headed || err != nil || version < formatVersion:
		return true, fmt.Errorf("%w: %s does not say \"%s%d\"", errDamaged, formatName, formatHeading, formatVersion)
	case version > formatVersion:
		return true, fmt.Errorf("%w: version %d, and this program reads version %d", errNewer, version, formatVersion)
	}
	return true, nil
}

// writeFormat leaves a whole file or none.
func writeFormat(files vfs.FS, dir string) error {
	path := files.PathJoin(dir, formatName)
	draft, err := files.Create(path+".new", vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(draft, "%s%d\n", formatHeading, formatVersion)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := files.Rename(path+".new", path); err != nil {
		return err
	}
	return syncDir(files, dir)
}

func syncDir(files vfs.FS, path string) error {
	dir, err := files.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
