package rpc

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func FuzzFrame(f *testing.F) {
	for _, seed := range []frame{
		{}, {status: Busy, args: []byte("args"), inline: []byte("payload")},
		{blob: &machine.BlobRef{Ticket: machine.Ticket{1}, Size: 1 << 24, Hash: [32]byte{2}}},
		{blob: &machine.BlobRef{Size: -1}},
	} {
		var m wire.Message
		seed.writeTo(new(pack.Writer), &m)
		f.Add(m.Tail.Bytes)
		f.Add(m.Tail.Bytes[:len(m.Tail.Bytes)-1])
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		m := wire.Message{Tail: wire.Tail{Count: frameFields, Bytes: bytes.Clone(input)}}
		first, err := readFrame(new(pack.Reader), &m)
		if err != nil {
			return
		}
		if first.blob != nil && first.blob.Size < 0 {
			t.Fatalf("a blob of %d bytes", first.blob.Size)
		}
		var again wire.Message
		first.writeTo(new(pack.Writer), &again)
		clear(m.Tail.Bytes) // as the next datagram would
		if second, err := readFrame(new(pack.Reader), &again); err != nil || !reflect.DeepEqual(first, second) {
			t.Fatalf("%+v came back as %+v, %v", first, second, err)
		}
	})
}
