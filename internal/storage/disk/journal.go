package disk

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"slices"
)

// Pebble's logs and manifests share a layout, which its package record describes. A file is a series
// of blocks. Each record is one or more chunks, and no chunk crosses a block's end. A chunk's header is
// its checksum (4 bytes), its payload's size (2) and its type (1). In a log, the log's number (4)
// follows, and for the last four types an offset (8). The checksum covers all from the type on.
//
// Pebble's reader does not say where or why it stopped, so this file reads the chunks itself.
const (
	blockSize = 32 << 10

	// These are where a header's fields begin.
	sizeAt      = 4
	typeAt      = 6
	logNumberAt = 7

	// These are the sizes of the three kinds of header.
	manifestHeader = 7
	shortLogHeader = 11
	longLogHeader  = 19

	// The types count from 1, in one group for each size of header. In a group they
	// are: a whole record, its first chunk, one in its middle, and its last.
	typesPerHeader = 4
	// wholeRecord and firstChunk are places in such a group.
	wholeRecord = 0
	firstChunk  = 1
	// trailerType is that of the empty chunk which ends a closed log.
	trailerType = 5

	// checksumRotation and checksumDelta turn a CRC-32C into what is stored.
	checksumRotation = 17
	checksumDelta    = 0xa282ead8

	// sectorSize is the least that a disk writes at once.
	sectorSize = 512
)

var headerSizes = [...]int{manifestHeader, shortLogHeader, longLogHeader}

// A journal is the bytes of a log or a manifest. A log's file may have been used before, so
// what follows its own chunks may be those of an older log.
type journal struct {
	data   []byte
	kind   fileKind
	number uint64
}

// A chunk has a header that makes sense, but perhaps a wrong checksum.
type chunk struct {
	// end is the offset in the file just after the chunk.
	end          int
	beginsRecord bool
	// covered is the bytes under the checksum, and wantCRC their CRC by the header.
	covered []byte
	wantCRC uint32
}

// syndrome is 0 if the checksum is right. Otherwise it depends only on which bits are wrong.
func (c chunk) syndrome() uint32 { return crc32.Checksum(c.covered, castagnoli) ^ c.wantCRC }

// restOfBlock returns the bytes from an offset to the end of its block, or of the file.
func (j journal) restOfBlock(at int) []byte {
	blockEnd := at - at%blockSize + blockSize
	return j.data[at:min(blockEnd, len(j.data))]
}

// chunkAt returns the chunk at an offset, if there is a header of this very file, and its chunk fits in the block.
func (j journal) chunkAt(at int) (c chunk, ok bool) {
	rest := j.restOfBlock(at)
	if len(rest) < manifestHeader {
		return chunk{}, false
	}
	chunkType := int(rest[typeAt]) - 1 // from 0
	if chunkType < 0 || chunkType >= typesPerHeader*len(headerSizes) {
		return chunk{}, false
	}
	header := headerSizes[chunkType/typesPerHeader]
	size := header + int(binary.LittleEndian.Uint16(rest[sizeAt:]))
	if size > len(rest) || !j.owns(rest[:header]) {
		return chunk{}, false
	}
	placeInGroup := chunkType % typesPerHeader
	storedChecksum := binary.LittleEndian.Uint32(rest)
	return chunk{
		end:          at + size,
		beginsRecord: placeInGroup == wholeRecord || placeInGroup == firstChunk,
		covered:      rest[typeAt:size],
		wantCRC:      bits.RotateLeft32(storedChecksum-checksumDelta, -checksumRotation),
	}, true
}

// owns reports whether a header is of this file's kind, and is not left over from an older log in the same file.
func (j journal) owns(header []byte) bool {
	if len(header) == manifestHeader {
		return j.kind == manifestFile
	}
	return j.kind == logFile && binary.LittleEndian.Uint32(header[logNumberAt:]) == uint32(j.number)
}

// soundChunkAt is chunkAt for a chunk whose checksum is right.
func (j journal) soundChunkAt(at int) (c chunk, ok bool) {
	c, ok = j.chunkAt(at)
	return c, ok && c.syndrome() == 0
}

// trailer returns what Pebble ends a log with as it closes it: a header with no checksum or size, and the log's number plus 1.
func (j journal) trailer() []byte {
	header := append(make([]byte, typeAt), trailerType)
	return binary.LittleEndian.AppendUint32(header, uint32(j.number+1))
}

// isPadding reports whether an offset begins the zeros that fill a block with no room for another header.
func (j journal) isPadding(at int) bool {
	header := manifestHeader
	if j.kind == logFile {
		header = longLogHeader
	}
	return blockSize-at%blockSize < header && isZero(j.restOfBlock(at))
}

func isZero(data []byte) bool {
	return !slices.ContainsFunc(data, func(b byte) bool { return b != 0 })
}

// soundLength returns how many bytes from the start are as Pebble wrote them, and whether they end with a trailer.
func (j journal) soundLength() (length int, closed bool) {
	trailer := j.trailer()
	for length < len(j.data) {
		c, sound := j.soundChunkAt(length)
		switch {
		case sound:
			length = c.end
		case j.isPadding(length):
			length += len(j.restOfBlock(length))
		case j.kind == logFile && bytes.HasPrefix(j.data[length:], trailer):
			return length + len(trailer), true
		default:
			return length, false
		}
	}
	return length, false
}

// The methods below judge the bad chunk at which soundLength has stopped. A crash can tear only the last
// record, since each is synced before the next is written. It leaves any of that record's sectors as they were.

// hasRecordAfter reports whether a later record was begun, so that the bad chunk had been synced.
func (j journal) hasRecordAfter(bad int) bool {
	for at := bad + 1; at < len(j.data); at++ {
		if c, sound := j.soundChunkAt(at); sound && c.beginsRecord {
			return true
		}
	}
	return false
}

// hasFlippedBit reports whether the bad chunk is whole, but for one bit. It does not count a bit in
// a blank sector, since that sector may never have been written, and have had only one bit to set.
func (j journal) hasFlippedBit(bad int) bool {
	c, at, found := j.findFlipInHeader(bad)
	if !found {
		c, at, found = j.findFlipByChecksum(bad)
	}
	return found && !j.isBlankSector(at, bad, c.end)
}

// findFlipInHeader flips each of the header's bits up to the end of a log's number, and flips it back. A wrong
// bit there may hide the chunk from findFlipByChecksum. It returns the chunk that one flip makes sound,
// and the offset of that bit's byte.
func (j journal) findFlipInHeader(bad int) (mended chunk, at int, found bool) {
	for at = bad; at < min(bad+shortLogHeader, len(j.data)); at++ {
		for bit := range 8 {
			j.data[at] ^= 1 << bit
			mended, found = j.soundChunkAt(bad)
			j.data[at] ^= 1 << bit
			if found {
				return mended, at, true
			}
		}
	}
	return chunk{}, 0, false
}

// findFlipByChecksum returns the bad chunk, and the offset of the byte in which one flipped bit would
// explain its checksum. It need not compute a CRC for each bit. It goes back from the chunk's last bit,
// and the syndrome of each is one step of the CRC on from that of the bit after it.
func (j journal) findFlipByChecksum(bad int) (c chunk, at int, found bool) {
	c, ok := j.chunkAt(bad)
	if !ok {
		return chunk{}, 0, false
	}
	want := c.syndrome()
	syndrome := uint32(1)
	for bitsAfter := range 8 * len(c.covered) {
		syndrome = crcStep(syndrome)
		if syndrome == want {
			return c, c.end - 1 - bitsAfter/8, true
		}
	}
	return chunk{}, 0, false
}

// crcStep shifts a CRC-32C by one bit.
func crcStep(crc uint32) uint32 {
	if crc&1 == 0 {
		return crc >> 1
	}
	return (crc >> 1) ^ crc32.Castagnoli
}

// isBlankSector reports whether a chunk's part of the sector at an offset is zeros, as if it was never written.
func (j journal) isBlankSector(at, chunkStart, chunkEnd int) bool {
	sector := at - at%sectorSize
	from := max(sector, chunkStart)
	to := min(sector+sectorSize, chunkEnd)
	return isZero(j.data[from:to])
}

// looksFinished reports whether the log was closed after the bad chunk, or else that chunk ends the file
// and has no blank sector. It is no proof: a power cut in a log that was used before can rarely leave the same.
func (j journal) looksFinished(bad int) bool {
	if j.kind == logFile && bytes.Contains(j.data[bad:], j.trailer()) {
		return true
	}
	c, ok := j.chunkAt(bad)
	if !ok || c.end != len(j.data) {
		return false
	}
	for sector := bad - bad%sectorSize; sector < c.end; sector += sectorSize {
		if j.isBlankSector(sector, bad, c.end) {
			return false
		}
	}
	return true
}
