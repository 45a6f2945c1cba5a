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

	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
)

// The format file is one line: the heading and a version. The version covers the layout of
// package table, the files of this package and pebbleFormat. Package table's format.go describes them all.
const (
	formatName    = "FORMAT"
	formatHeading = "enecuum-chord store "
	pebbleFormat  = pebble.FormatTableFormatV6
)

const (
	// noFormat stands for a directory that has no format file.
	noFormat    = 0
	firstFormat = 1
	// presentFormat is the one that this program writes, and the first with a syncedName file. A store is raised to it
	// as it opens, so that an older program refuses it. That program would change the logs, and not update that file.
	presentFormat = 4
)

// checkFormat returns the version in dir's format file, and fails unless this program reads it.
func checkFormat(files vfs.FS, dir string) (format int, err error) {
	text, err := readFile(files, files.PathJoin(dir, formatName))
	if errors.Is(err, fs.ErrNotExist) {
		return noFormat, nil
	}
	if err != nil {
		return noFormat, err
	}
	line, _, _ := strings.Cut(string(text), "\n")
	number, headed := strings.CutPrefix(line, formatHeading)
	format, err = strconv.Atoi(number)
	switch {
	case !headed || err != nil || format < firstFormat:
		return noFormat, damagef("%s does not say %q and a version", formatName, strings.TrimSpace(formatHeading))
	case format > presentFormat:
		return noFormat, fmt.Errorf("%w: %s says version %d, and this program reads up to version %d; run a newer program",
			errNewer, formatName, format, presentFormat)
	}
	return format, nil
}

// writeFormat replaces the format file with one that names presentFormat. A crash leaves the old file or the new.
func writeFormat(files vfs.FS, dir string) error {
	path := files.PathJoin(dir, formatName)
	draft, err := files.Create(durable.Draft(path), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintf(draft, "%s%d\n", formatHeading, presentFormat); err != nil {
		return errors.Join(err, draft.Close())
	}
	rename := func() error { return files.Rename(durable.Draft(path), path) }
	return durable.Install(draft, rename, func() error { return syncDir(files, dir) })
}

// syncDir makes the changes of names in a directory outlast a power cut.
func syncDir(files vfs.FS, path string) error {
	dir, err := files.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

func readFile(files vfs.FS, path string) ([]byte, error) {
	file, err := files.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	data := make([]byte, info.Size())
	_, err = io.ReadFull(file, data)
	return data, err
}
