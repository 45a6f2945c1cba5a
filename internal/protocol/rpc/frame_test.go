package rpc

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func FuzzFrame(f *testing.F) {
	for _, seed := range []frame{
		{}, {status: Busy, args: []byte("args"), inline: []byte("payload")},
		{parcel: &machine.Parcel{Ticket: machine.Ticket{1}, Size: 1 << 24, Hash: [32]byte{2}}},
		{parcel: &machine.Parcel{Size: -1}},
	} {
		var m wire.Message
		seed.writeTo(&m)
		f.Add(m.Tail.Bytes)
		f.Add(m.Tail.Bytes[:len(m.Tail.Bytes)-1])
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		m := wire.Message{Tail: wire.Tail{Count: frameFields, Bytes: bytes.Clone(input)}}
		first, err := readFrame(&m)
		if err != nil {
			return
		}
		if first.parcel != nil && first.parcel.Size < 0 {
			t.Fatalf("a parcel of %d bytes", first.parcel.Size)
		}
		var again wire.Message
		first.writeTo(&again)
		clear(m.Tail.Bytes) // as the next datagram would
		if second, err := readFrame(&again); err != nil || !reflect.DeepEqual(first, second) {
			t.Fatalf("%+v came back as %+v, %v", first, second, err)
		}
	})
}
