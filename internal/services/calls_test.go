package services_test

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var callTypes = []wire.Type{wire.Broadcast, wire.Multicast, wire.Single, wire.Store, wire.Cube, wire.Trace, wire.Gateway}

func isCall(kind wire.Type) bool { return slices.Contains(callTypes, kind) }

func hasFrame(kind wire.Type) bool { return isCall(kind) || kind == wire.Result }

// frame is the body of a request or a result. A payload of over 100 bytes is a blob.
func frame(status rpc.Status, args []byte, size int) wire.Tail {
	var w pack.Writer
	w.Uint(uint64(status))
	w.Bin(args)
	if size <= 100 {
		w.Bin(make([]byte, size))
	} else {
		var blob machine.BlobRef
		w.Array(3)
		w.Bin(blob.Ticket[:])
		w.Uint(uint64(size))
		w.Bin(blob.Hash[:])
	}
	return wire.Tail{Count: 3, Bytes: w.Bytes()}
}

// The first and the last call of a client.
const opAttach, opCall rpc.Op = 1, 5

func gatewayArgs(op rpc.Op) []byte {
	var w pack.Writer
	w.Uint(uint64(op))
	w.Uint(0)
	return w.Bytes()
}

func traceArgs(id, sender ring.ID, retransmit int) []byte {
	var w pack.Writer
	w.ID(id)
	w.ID(sender)
	w.Uint(uint64(retransmit))
	return w.Bytes()
}

// reachedOne is the args of a relay's report.
var reachedOne = []byte{1, 0, 0, 0, 0}
