package rpc

import (
	"bytes"
	"crypto/sha256"
	"reflect"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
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

func TestABlobIsATicketASizeAndAHash(t *testing.T) {
	for name, tt := range map[string]struct {
		fields, ticket, hash int
		size                 uint64
		valid                bool
	}{
		"the largest":    {3, 16, 32, 1<<31 - 1, true},
		"too large":      {3, 16, 32, 1 << 31, false},
		"two fields":     {2, 16, 32, 1, false},
		"a long ticket":  {3, 17, 32, 1, false},
		"a shorter hash": {3, 16, 31, 1, false},
	} {
		var w pack.Writer
		w.Uint(uint64(OK))
		w.Bin(nil)
		w.Array(tt.fields)
		w.Bin(make([]byte, tt.ticket))
		w.Uint(tt.size)
		w.Bin(make([]byte, tt.hash))
		if _, _, _, _, err := Inspect(&wire.Message{Tail: wire.Tail{Count: frameFields, Bytes: w.Bytes()}}); (err == nil) != tt.valid {
			t.Errorf("%s: error = %v", name, err)
		}
	}
}

func TestAPayloadOfAnySizeHasItsSHA256(t *testing.T) {
	for _, size := range []int{0, wire.MaxDatagram, wire.MaxDatagram + 1} {
		if p := NewPayload(make([]byte, size)); p.Hash() != sha256.Sum256(p.Bytes) {
			t.Errorf("%d bytes have the hash %x", size, p.Hash())
		}
	}
}
