package handler_test

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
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

// fakeBulk takes a second for each fetch, and fails those of an odd size.
type fakeBulk struct {
	env     *machine.Env
	open    map[machine.Ticket]bool
	fetches int
}

func (b *fakeBulk) Offer(ticket machine.Ticket, _ []byte) { b.open[ticket] = true }

func (*fakeBulk) OfferPart(machine.Ticket, int, []byte) {}
func (*fakeBulk) Invite(machine.Ticket, wire.Addr)      {}

func (*fakeBulk) Detour(_, _ wire.Addr)            {}
func (*fakeBulk) Relay(_, _ wire.Addr, _ bool)     {}
func (b *fakeBulk) Withdraw(ticket machine.Ticket) { delete(b.open, ticket) }

func (b *fakeBulk) Fetch(_ wire.Addr, blob machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	b.open[as] = true
	b.fetches++
	b.env.After(&machine.Timer{Do: func() {
		switch {
		case !b.open[as]:
		case blob.Size%2 == 1:
			done(nil, errors.New("cut short"))
		default:
			done(make([]byte, blob.Size), nil)
		}
	}}, time.Second)
}
