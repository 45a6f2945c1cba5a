package volume

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
)

const (
	stampName     = "VOLUME"
	maxStampBytes = 4 << 10
)

var errDamaged = errors.New("it fails its checksum")

// A stamp is the content of the stampName file: a line of JSON, and then a line with the CRC-32 of that.
// It has no version of its own, as the store's format file covers it.
type stamp struct {
	Volume uint64 `json:"volume"`
	// File is the identity of the file that the stamp was written to.
	File identity `json:"file"`
	User User     `json:"user"`
}

func withChecksum(line []byte) []byte {
	return fmt.Appendf(nil, "%s\n%08x\n", line, crc32.ChecksumIEEE(line))
}

// readStamp returns what the file says, and the identity that it really has.
func readStamp(path string) (found stamp, actual identity, err error) {
	file, err := os.Open(path)
	if err != nil {
		return stamp{}, identity{}, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxStampBytes))
	if err != nil {
		return stamp{}, identity{}, err
	}
	line, _, _ := bytes.Cut(text, []byte("\n"))
	checksumHolds := bytes.Equal(text, withChecksum(line))
	err = json.Unmarshal(line, &found)
	if !checksumHolds || err != nil || found.Volume == 0 {
		return stamp{}, identity{}, fmt.Errorf("%s: %w", path, errDamaged)
	}
	return found, identify(file), nil
}

// writeStamp puts a new file at path. The stamp names the draft's identity, which the rename keeps.
// It returns the stamp also with an error, as the file may be in place all the same.
func writeStamp(path string, volume uint64, user User) (written stamp, err error) {
	err = durable.WriteFor(path, func(draft *os.File) ([]byte, error) {
		written = stamp{Volume: volume, File: identify(draft), User: user}
		line, err := json.Marshal(written)
		return withChecksum(line), err
	})
	return written, err
}
