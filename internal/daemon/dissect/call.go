package dissect

import (
	"encoding/hex"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/gateway"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// ErrFrame is a message of a call whose body is not a status, args and a payload.
var ErrFrame = errors.New("call has a malformed frame")

// Call is the frame of a request or a result. Its bytes are in hex.
type Call struct {
	Status Code `json:"status"`
	// Op is set for a service whose args begin with one.
	Op   *Code  `json:"op,omitempty"`
	Args string `json:"args"`
	// Head is set for a broadcast, a multicast or a single.
	Head *Head `json:"head,omitempty"`
	// A frame has either its Payload, or a Blob in its place.
	Payload *string `json:"payload,omitempty"`
	Blob    *Blob   `json:"parcel,omitempty"`
}

// Code is a number on the wire, and its name in the protocol.
type Code struct {
	Number uint64 `json:"number"`
	Name   string `json:"name"`
}

// Blob stands for a payload that is fetched over QUIC.
type Blob struct {
	Ticket string `json:"ticket"`
	Size   int    `json:"size"`
	SHA256 string `json:"sha256"`
}

const (
	// frameElements counts a frame's status, args and payload.
	frameElements = 3
	// unassigned is the name of a status or an op that this version does not know.
	unassigned = "unassigned"
	// cubeSettings is how many integers come before the op in a call of the cube.
	cubeSettings = 3
	// storePrefix is how many come before it in a call of the store: the store's id.
	storePrefix = 1
)

// readCall describes the frame of a request or a result. It returns nil for any other type of message.
func readCall(m *wire.Message) (*Call, error) {
	if !m.Type.IsCall() && m.Type != wire.Result {
		return nil, nil
	}
	status, args, inline, blob, err := rpc.Inspect(m)
	if err != nil {
		return nil, ErrFrame
	}
	call := &Call{Status: newCode(uint64(status), status.Name()), Args: hex.EncodeToString(args)}
	if blob != nil {
		call.Blob = &Blob{Ticket: hex.EncodeToString(blob.Ticket[:]), Size: blob.Size, SHA256: hex.EncodeToString(blob.Hash[:])}
	} else {
		call.Payload = new(hex.EncodeToString(inline))
	}
	call.Head = readHead(m.Type, args)
	switch m.Type {
	case wire.Store:
		call.Op = readOp(args, storePrefix, shared.OpNames)
	case wire.Gateway:
		call.Op = readOp(args, 0, gateway.OpNames)
	case wire.Repair:
		call.Op = readOp(args, 0, cast.OpNames)
	case wire.Service:
		call.Op = readOp(args, 0, calls.OpNames)
	case wire.Cube:
		call.Op = readOp(args, cubeSettings, cube.OpNames)
	}
	return call, nil
}

// readOp returns the op in args, which is the integer after skip others, or nil if there is none.
func readOp(args []byte, skip int, names []string) *Code {
	r := pack.NewReader(args)
	for range skip {
		r.Uint()
	}
	op := r.Uint()
	if r.Err() != nil {
		return nil
	}
	name := ""
	if op < uint64(len(names)) {
		name = names[op]
	}
	return new(newCode(op, name))
}

// newCode calls a number unassigned if its name is empty.
func newCode(number uint64, name string) Code {
	if name == "" {
		name = unassigned
	}
	return Code{Number: number, Name: name}
}
