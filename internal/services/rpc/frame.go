package rpc

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// MaxArgs is the room for a call's own fields, whatever its addresses and payload.
const MaxArgs = 900

// A frame is the body of a request or a result:
//
//	status, args (bin), payload (bin, or [ticket, size, hash])
type frame struct {
	status Status
	args   []byte
	// The payload is inline if it fits in the datagram. Otherwise blob says how to fetch it.
	inline []byte
	blob   *machine.BlobRef
}

const (
	// frameFields counts the values of a frame, and blobFields those in the array of a blob.
	frameFields = 3
	blobFields  = 3
	// maxBlobSize is the largest size that fits in an int on every platform.
	maxBlobSize = math.MaxInt32
)

var errFrame = errors.New("not a call's frame")

// writeTo makes f the tail of m, in the memory of m's old tail. w is only scratch.
func (f *frame) writeTo(w *pack.Writer, m *wire.Message) {
	w.Reset(m.Tail.Bytes[:0])
	w.Uint(uint64(f.status))
	w.Bin(f.args)
	if f.blob != nil {
		w.Array(blobFields)
		w.Bin(f.blob.Ticket[:])
		w.Uint(uint64(f.blob.Size))
		w.Bin(f.blob.Hash[:])
	} else {
		w.Bin(f.inline)
	}
	m.Tail = wire.Tail{Count: frameFields, Bytes: w.Bytes()}
}

// readFrame returns the frame in m's tail. It copies the bytes, so the frame outlives m. r is only scratch.
func readFrame(r *pack.Reader, m *wire.Message) (f frame, err error) {
	r.Reset(bytes.Clone(m.Tail.Bytes))
	f.status = Status(r.Uint())
	f.args = r.Bin()
	if r.AtArray() {
		f.blob, err = readBlobRef(r)
		return f, err
	}
	f.inline = r.Bin()
	return f, r.Err()
}

// readBlobRef reads the array that stands for a payload to be fetched.
func readBlobRef(r *pack.Reader) (*machine.BlobRef, error) {
	fields := r.Array()
	ticket := r.Bin()
	size := r.Uint()
	hash := r.Bin()
	// An error in r leaves the hash empty, so this covers that too.
	rightLengths := len(ticket) == len(machine.Ticket{}) && len(hash) == sha256.Size
	if fields != blobFields || !rightLengths || size > maxBlobSize {
		return nil, errFrame
	}
	return &machine.BlobRef{Ticket: machine.Ticket(ticket), Size: int(size), Hash: [sha256.Size]byte(hash)}, nil
}

// Inspect returns the parts of a call's frame, for tools that show captured traffic.
func Inspect(m *wire.Message) (status Status, args, inline []byte, blob *machine.BlobRef, err error) {
	f, err := readFrame(new(pack.Reader), m)
	return f.status, f.args, f.inline, f.blob, err
}
