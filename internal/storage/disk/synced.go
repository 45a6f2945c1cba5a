package disk

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	// syncedName is the file that holds the syncedLengths.
	syncedName = "SYNCED"
	// maxSyncedLogs keeps that file within one sector, which a disk writes whole
	// or not at all. Pebble has about five logs at most, with those that it keeps for reuse.
	maxSyncedLogs = 28
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// syncedLengths says how much of each log and of the manifest is known to be on the
// disk. It may lag behind the truth, but is never ahead. So a file that
// cannot be read that far is damaged, whatever its end looks like.
type syncedLengths struct {
	// Manifest is the last that Pebble's marker is known to have named. The marker
	// is an empty file, whose name says which manifest is in force.
	Manifest syncedLength
	// NextManifest is one that has been synced, and that the marker may name by now.
	NextManifest syncedLength
	// Logs has the newest first, and then zeros.
	Logs [maxSyncedLogs]syncedLength
}

// A syncedLength is how many bytes of one of Pebble's files are on the disk. The zero value is no file.
type syncedLength struct {
	FileNumber uint64
	Bytes      int64
}

// ofManifest returns a manifest's synced length, or 0 if nothing is known of it.
func (s *syncedLengths) ofManifest(number uint64) int64 {
	switch number {
	case s.Manifest.FileNumber:
		return s.Manifest.Bytes
	case s.NextManifest.FileNumber:
		return s.NextManifest.Bytes
	}
	return 0
}

// ofLog returns a log's synced length, or 0 if nothing is known of it.
func (s *syncedLengths) ofLog(number uint64) int64 {
	if i := s.findLog(number); i >= 0 {
		return s.Logs[i].Bytes
	}
	return 0
}

// findLog returns a log's index in Logs, or -1.
func (s *syncedLengths) findLog(number uint64) int {
	return slices.IndexFunc(s.Logs[:], func(log syncedLength) bool { return log.FileNumber == number })
}

// setManifest notes a manifest's length. Any but the one in force must be the next.
func (s *syncedLengths) setManifest(manifest syncedLength) {
	if manifest.FileNumber == s.Manifest.FileNumber {
		s.Manifest = manifest
	} else {
		s.NextManifest = manifest
	}
}

// setLog notes a log's length. A new log goes first, and pushes the oldest out if there is no room.
func (s *syncedLengths) setLog(log syncedLength) {
	i := s.findLog(log.FileNumber)
	if i < 0 {
		copy(s.Logs[1:], s.Logs[:])
		i = 0
	}
	s.Logs[i] = log
}

func (s *syncedLengths) forgetLog(number uint64) {
	if i := s.findLog(number); i >= 0 {
		copy(s.Logs[i:], s.Logs[i+1:])
		s.Logs[maxSyncedLogs-1] = syncedLength{}
	}
}

// encode gives the fields in order, and then their checksum.
func (s *syncedLengths) encode() []byte {
	data, _ := binary.Append(nil, binary.BigEndian, s) // only a type of no fixed size fails
	return binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

// readSyncedLengths reads the syncedName file. It is damage if that is missing or fails its checksum.
func readSyncedLengths(files vfs.FS, dir string) (syncedLengths, error) {
	var lengths syncedLengths
	data, err := readFile(files, files.PathJoin(dir, syncedName))
	if errors.Is(err, fs.ErrNotExist) {
		return lengths, damagef("%s is missing", syncedName)
	}
	if err != nil {
		return lengths, err
	}
	_, err = binary.Decode(data, binary.BigEndian, &lengths)
	// Encoding the fields again gives the checksum that the file should have.
	if err != nil || !slices.Equal(data, lengths.encode()) {
		return lengths, damagef("%s fails its checksum", syncedName)
	}
	return lengths, nil
}
