package rpc

import (
	"crypto/sha256"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Payload is bytes to send, which must not change afterwards.
type Payload struct {
	Bytes []byte

	// hash is valid once hashed is set.
	hash   [sha256.Size]byte
	hashed bool
	// blob is set, in place of Bytes, if the bytes are on offer already and perhaps still arriving.
	blob *machine.BlobRef
}

// NewPayload hashes data if it is too large for a datagram.
// That may take long, so do not call it on the node's handler.
func NewPayload(data []byte) Payload {
	p := Payload{Bytes: data}
	if len(data) > wire.MaxDatagram {
		p.Hash()
	}
	return p
}

// Size returns the payload's length, even while it is arriving.
func (p *Payload) Size() int {
	if p.blob != nil {
		return p.blob.Size
	}
	return len(p.Bytes)
}

// Hash returns the payload's SHA-256, which it works out only once.
func (p *Payload) Hash() [sha256.Size]byte {
	if !p.hashed {
		p.hash = sha256.Sum256(p.Bytes)
		p.hashed = true
	}
	return p.hash
}

// slowestLink is the rate, in bytes a second, for which a deadline allows.
const slowestLink = 256 << 10

// TransferTime returns the time that moving so many bytes may take.
func TransferTime(size int) time.Duration { return time.Duration(size) * time.Second / slowestLink }
