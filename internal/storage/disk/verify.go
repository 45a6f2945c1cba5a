package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// A verifier decides whether Pebble may open a directory, and changes nothing in it.
//
// Pebble takes a bad record in a log or the manifest for the place where a crash cut the file
// short. It drops all that follows, and deletes the tables that only those records named. So each
// such file must first be sound, with every checksum right, as far as it is known to have been synced. That
// is known from the syncedLengths and, where they lag or an older format has none, from the file's own bytes.
type verifier struct {
	files  vfs.FS
	dir    string
	format int
	// options are those for Pebble's read-only open.
	options *pebble.Options

	// names is the directory's files, sorted.
	names   []string
	lengths syncedLengths
}

// verify returns why the store is refused, or else the synced lengths for the tracker to go on from.
func (v *verifier) verify() (lengths syncedLengths, err error) {
	v.names, err = v.files.List(v.dir)
	if err != nil {
		return syncedLengths{}, err
	}
	slices.Sort(v.names) // so that each start names the same file
	if v.format == noFormat {
		return syncedLengths{}, v.checkUnused()
	}
	if v.hasLengths() {
		v.lengths, err = readSyncedLengths(v.files, v.dir)
		if err != nil {
			return syncedLengths{}, err
		}
	}
	found, err := pebble.Peek(v.dir, v.files)
	if err != nil {
		return syncedLengths{}, blame("a marker file", err)
	}
	// Each check relies on those before it.
	checks := []func(*pebble.DBDesc) error{v.checkMarkers, v.checkManifest, v.checkLogs, v.checkOptions, v.checkTables}
	for _, check := range checks {
		if err := check(found); err != nil {
			return syncedLengths{}, err
		}
	}
	return v.lengths, nil
}

// hasLengths reports whether the store's format has a syncedName file.
func (v *verifier) hasLengths() bool { return v.format == presentFormat }

// checkUnused vets a directory with no format file. A first start writes that file after Pebble's, but before any
// record. So Pebble's files may be left from a start that failed, but records mean that the format file was lost.
func (v *verifier) checkUnused() error {
	for _, name := range v.names {
		_, isTable := tableFile.number(name)
		hasRecords := isTable || strings.HasSuffix(name, valueFileSuffix)
		if _, isLog := logFile.number(name); isLog {
			info, err := v.files.Stat(v.files.PathJoin(v.dir, name))
			if err != nil {
				return err
			}
			hasRecords = info.Size() > shortLogHeader // more than a trailer
		}
		if hasRecords {
			return damagef("%s is missing, though %s has records", formatName, name)
		}
	}
	return nil
}

// checkMarkers vets the two empty files by whose names Pebble knows its format and its manifest.
func (v *verifier) checkMarkers(found *pebble.DBDesc) error {
	if found.FormatMajorVersion != pebbleFormat {
		return damagef("no file marker.format-version.* names version %d", uint64(pebbleFormat))
	}
	if !found.Exists {
		return damagef("no file marker.manifest.* names the manifest")
	}
	return nil
}

// checkManifest requires that the marker names the latest manifest, and that this is sound.
func (v *verifier) checkManifest(found *pebble.DBDesc) error {
	name := v.files.PathBase(found.ManifestFilename)
	number, _ := manifestFile.number(name)
	if latest := v.lengths.Manifest.FileNumber; number < latest {
		return damagef("the file marker.manifest.* names %s, which %s has replaced", name, manifestFile.name(latest))
	}
	if !slices.Contains(v.names, name) {
		return damagef("%s is missing, or the file marker.manifest.* is wrong to name it", name)
	}
	return v.checkJournal(manifestFile, number, v.lengths.ofManifest(number))
}

// checkLogs requires that each log which was synced is there, and that each which is there is sound.
func (v *verifier) checkLogs(*pebble.DBDesc) error {
	present := logFile.numbers(v.names)
	for _, log := range v.lengths.Logs {
		if log.Bytes > 0 && !slices.Contains(present, log.FileNumber) {
			return damagef("%s is missing", logFile.name(log.FileNumber))
		}
	}
	if len(present) == 0 { // Pebble makes the next log before it removes the last
		return damagef("there is no *%s file", logFile.suffix)
	}
	for _, number := range present {
		if err := v.checkJournal(logFile, number, v.lengths.ofLog(number)); err != nil {
			return err
		}
	}
	return nil
}

// checkJournal requires that a log or a manifest is sound up to its synced length,
// and that a crash can explain any bad record beyond that.
func (v *verifier) checkJournal(kind fileKind, number uint64, synced int64) error {
	name := kind.name(number)
	data, err := readFile(v.files, v.files.PathJoin(v.dir, name))
	if err != nil {
		return err
	}
	j := journal{data: data, kind: kind, number: number}
	sound, closed := j.soundLength()
	switch {
	case int64(sound) < synced:
		return damagef("%s can be read up to byte %d, but %d bytes were written", name, sound, synced)
	case closed || sound == len(data):
		return nil
	case j.hasRecordAfter(sound):
		return damagef("%s has a bad record at byte %d, and good ones after it", name, sound)
	case j.hasFlippedBit(sound):
		return damagef("%s has a flipped bit in the record at byte %d", name, sound)
	case !v.hasLengths() && j.looksFinished(sound):
		return damagef("%s has a bad last record at byte %d, which was written in full", name, sound)
	}
	// The rest passes for a last record that a crash has torn, or for what was in a reused log's file before.
	return nil
}

// checkOptions repeats a check of Pebble's, whose error does not name the file.
func (v *verifier) checkOptions(found *pebble.DBDesc) error {
	if found.OptionsFilename == "" {
		return nil
	}
	text, err := readFile(v.files, found.OptionsFilename)
	if err != nil {
		return err
	}
	options := v.options.Clone()
	options.EnsureDefaults()
	return blame(v.files.PathBase(found.OptionsFilename), options.CheckCompatibility(v.dir, string(text)))
}

// checkTables has Pebble recover in memory, which finds a table that is missing or of the wrong size.
// In a format with no synced lengths, it also looks for a table that the manifest has lost.
func (v *verifier) checkTables(found *pebble.DBDesc) error {
	manifest := v.files.PathBase(found.ManifestFilename)
	db, err := pebble.Open(v.dir, v.options)
	if err != nil {
		return blame(fmt.Sprintf("%s, or a *%s file that it names", manifest, tableFile.suffix), err)
	}
	levels, err := db.SSTables()
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	if v.hasLengths() {
		return nil
	}
	return v.checkNoTableIsForgotten(manifest, slices.Concat(levels...))
}

// checkNoTableIsForgotten finds a manifest that was cut short, where its length is not known. A crash
// may leave a table that is newer than all in the manifest, but only beside a log that is older.
func (v *verifier) checkNoTableIsForgotten(manifest string, named []pebble.SSTableInfo) error {
	var newestNamed uint64
	for _, table := range named {
		newestNamed = max(newestNamed, uint64(table.FileNum))
	}
	oldestLog := slices.Min(logFile.numbers(v.names))
	for _, number := range tableFile.numbers(v.names) {
		if newestNamed < number && number < oldestLog {
			return damagef("%s has lost its record of %s", manifest, tableFile.name(number))
		}
	}
	return nil
}

// blame turns an error of Pebble's into damage to the named files. But if the system has
// refused to read a file that is there, that is no damage, and blame returns the error as it is.
func blame(files string, err error) error {
	if err == nil {
		return nil
	}
	_, fromSystem := errors.AsType[*fs.PathError](err)
	if fromSystem && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return damagef("%s: %.300q", files, err.Error())
}
