package wire

import (
	"bytes"
	"reflect"
	"testing"
)

func TestAStoreIsTheFirstTrailingElement(t *testing.T) {
	named := request()
	named.Store = 0x0102030405060708
	named.Tail = Tail{Count: 1, Bytes: []byte{7}}
	// This is how a peer that knows no stores sees it, and passes it on.
	trailing := request()
	trailing.Tail = Tail{Count: 2, Bytes: []byte{0xd7, 1, 1, 2, 3, 4, 5, 6, 7, 8, 7}}

	datagram := encode(named)
	if !bytes.Equal(datagram, encode(trailing)) || named.Size() != len(datagram)-1 {
		t.Errorf("encoded %x, with the size %d", datagram, named.Size())
	}
	if got, err := decode(datagram); err != nil || !reflect.DeepEqual(got, []Message{named}) {
		t.Errorf("decoded %+v, %v", got, err)
	}
}

func TestNoOtherElementIsTakenForAStore(t *testing.T) {
	for name, tt := range map[string]struct {
		kind    Type
		element []byte
	}{
		"an integer":       {FindSucc, []byte{0xcf, 1, 2, 3, 4, 5, 6, 7, 8}},
		"another ext type": {FindSucc, []byte{0xd7, 2, 1, 2, 3, 4, 5, 6, 7, 8}},
		"the id 0":         {FindSucc, []byte{0xd7, 1, 0, 0, 0, 0, 0, 0, 0, 0}},
		"in a call":        {Store, []byte{0xd7, 1, 1, 2, 3, 4, 5, 6, 7, 8}},
		"in a result":      {Result, []byte{0xd7, 1, 1, 2, 3, 4, 5, 6, 7, 8}},
	} {
		m := request()
		m.Type = tt.kind
		m.Tail = Tail{Count: 1, Bytes: tt.element}
		got, err := decode(encode(m))
		if err != nil || got[0].Store != NoStore || !reflect.DeepEqual(got[0].Tail, m.Tail) {
			t.Errorf("%s: decoded %+v, %v", name, got, err)
		}
	}
}
