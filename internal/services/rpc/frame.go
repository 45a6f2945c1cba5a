package rpc

import (
	"bytes"
	"crypto/sha256"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// MaxArgs is the room for a call's own fields, whatever its addresses and payload.
const MaxArgs = 900

// Payload is bytes to send, which must not change afterwards.
type Payload struct {
	Bytes []byte

	hash   [sha256.Size]byte
	hashed bool
	// blob is set if the bytes are on offer already, and perhaps still arriving.
	blob *machine.BlobRef
}

// NewPayload hashes data if that takes long, so call it off the handler.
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

// Hash returns the payload's SHA-256.
func (p *Payload) Hash() [sha256.Size]byte {
	if !p.hashed {
		p.hash, p.hashed = sha256.Sum256(p.Bytes), true
	}
	return p.hash
}

// A frame is the body of a request or a result:
//
//	status, args (bin), payload (bin, or [ticket, size, hash])
type frame struct {
	status Status
	args   []byte
	inline []byte
	blob   *machine.BlobRef
}

const frameFields = 3

var errFrame = errors.New("not a call's frame")

func (f *frame) writeTo(w *pack.Writer, m *wire.Message) {
	w.Reset(m.Tail.Bytes[:0])
	w.Uint(uint64(f.status))
	w.Bin(f.args)
	if p := f.blob; p != nil {
		w.Array(3)
		w.Bin(p.Ticket[:])
		w.Uint(uint64(p.Size))
		w.Bin(p.Hash[:])
	} else {
		w.Bin(f.inline)
	}
	m.Tail = wire.Tail{Count: frameFields, Bytes: w.Bytes()}
}

// readFrame copies what it returns.
func readFrame(r *pack.Reader, m *wire.Message) (frame, error) {
	r.Reset(bytes.Clone(m.Tail.Bytes))
	f := frame{status: Status(r.Uint()), args: r.Bin()}
	if !r.AtArray() {
		f.inline = r.Bin()
		return f, r.Err()
	}
	fields, ticket, size, hash := r.Array(), r.Bin(), r.Uint(), r.Bin()
	// An error leaves the hash empty.
	if fields != 3 || len(ticket) != len(machine.Ticket{}) || len(hash) != sha256.Size || size >= 1<<31 {
		return f, errFrame
	}
	f.blob = &machine.BlobRef{Ticket: machine.Ticket(ticket), Size: int(size), Hash: [sha256.Size]byte(hash)}
	return f, nil
}

// Inspect returns the parts of a call's frame, for showing them.
func Inspect(m *wire.Message) (status Status, args, inline []byte, blob *machine.BlobRef, err error) {
	f, err := readFrame(new(pack.Reader), m)
	return f.status, f.args, f.inline, f.blob, err
}

// load puts p into f, which goes from this node to another in origin's name.
// It reports whether that took a new offer, which the caller must withdraw.
func (e *Endpoint) load(f *frame, p Payload, origin, to wire.Addr) (offered bool) {
	f.blob = p.blob
	if f.blob != nil {
		e.env.Bulk.Invite(f.blob.Ticket, to)
		return false
	}
	empty := wire.Message{Type: wire.Result, MessageID: 1 << 63, Initiator: origin, Sender: e.env.Self, Destination: to}
	if empty.Size()+1+pack.BinSize(len(f.args))+pack.BinSize(len(p.Bytes)) <= e.env.Room {
		f.inline = p.Bytes
		return false
	}
	f.blob = &machine.BlobRef{Ticket: e.env.NewTicket(), Size: len(p.Bytes), Hash: p.Hash()}
	e.env.Bulk.Offer(f.blob.Ticket, p.Bytes)
	e.env.Bulk.Invite(f.blob.Ticket, to)
	return true
}

// A fetch is a blob that is arriving, or has, and holds its memory until dropped.
type fetch struct {
	ticket machine.Ticket
	size   int
}

// fetch returns the payload as it can be passed on at once, and calls done with
// it when it is whole.
func (e *Endpoint) fetch(from wire.Addr, blob machine.BlobRef, done func(Payload, error)) (*fetch, Payload, error) {
	switch {
	case int64(blob.Size) > e.cfg.MaxPayload+batchSlack:
		return nil, Payload{}, TooLarge
	case !e.reserve(blob.Size):
		return nil, Payload{}, Busy
	}
	own := blob
	own.Ticket = e.env.NewTicket()
	e.env.Bulk.Fetch(from, blob, own.Ticket, func(data []byte, err error) {
		if err != nil {
			done(Payload{}, errors.Join(Damaged, err))
			return
		}
		done(Payload{Bytes: data, hash: blob.Hash, hashed: true}, nil)
	})
	return &fetch{ticket: own.Ticket, size: own.Size}, Payload{blob: &own, hash: own.Hash, hashed: true}, nil
}

// batchSlack lets a payload of the largest size travel in a batch of records.
const batchSlack = 2 << 20

func (e *Endpoint) drop(f *fetch) {
	if f != nil {
		e.env.Bulk.Withdraw(f.ticket)
		e.reserved -= f.size
	}
}
