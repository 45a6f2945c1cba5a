package wire

import (
	"reflect"
	"slices"
	"testing"
)

func request() Message {
	a, b := addr("192.0.2.1:7730"), addr("192.0.2.2:7730")
	return Message{Type: FindSucc, MessageID: 1 << 60, Initiator: a, Sender: a, Destination: b, ID: b.ID}
}

func answer() Message {
	a, b := addr("[2001:db8::1]:7730"), addr("192.0.2.2:7730")
	return Message{
		Type: Succ, Flags: 1 << 40, MessageID: 1 << 60, Initiator: a, Sender: a, Destination: b,
		Found: a, Predecessor: b, Hops: 200, Successors: slices.Repeat([]Addr{b}, 16),
		Tail: Tail{Count: 2, Bytes: []byte{0xc0, 0x07}},
	}
}

func TestNames(t *testing.T) {
	for typ, want := range map[Type]string{1: "join", 5: "find_succ", 7: "find_pred", 16: "misaddressed", 99: "type_99"} {
		if typ.String() != want {
			t.Errorf("type %d is %q, want %q", typ, typ, want)
		}
	}
}

func TestFlags(t *testing.T) {
	if got := []Flags{IsJoin, NeedsAck, WantList, ToOwner, NoRoute}; !slices.Equal(got, []Flags{1, 2, 4, 8, 16}) {
		t.Errorf("flags are %v", got)
	}
	if f := IsJoin | WantList; !f.Has(IsJoin) || !f.Has(f) || f.Has(IsJoin|NoRoute) {
		t.Error("Has does not mean all of them")
	}
}

func TestPadReachesTheSizeAndHardlyMore(t *testing.T) {
	for _, elements := range []int{0, 7} { // 7 leaves the array's header about to widen
		for size := range MaxDatagram {
			m := request()
			m.Tail = Tail{Count: elements, Bytes: make([]byte, elements)}
			before := m.Size()
			m.Pad(size)
			got := m.Size()
			if got < size || got > max(size+1, before+4) || size <= before && got != before {
				t.Fatalf("Pad(%d) took the size from %d to %d", size, before, got)
			}
			datagram := encode(m)
			if _, err := decode(datagram); err != nil || len(datagram) != 1+got {
				t.Fatalf("Pad(%d): %d bytes for a size of %d, %v", size, len(datagram), got, err)
			}
		}
	}
}

func TestCopyFromSharesNothing(t *testing.T) {
	original := answer()
	var m Message
	if allocs := testing.AllocsPerRun(10, func() { m.CopyFrom(&original) }); allocs != 0 {
		t.Errorf("a reused message made %v allocations", allocs)
	}
	clear(original.Successors)
	clear(original.Tail.Bytes)
	if !reflect.DeepEqual(m, answer()) {
		t.Errorf("the copy is %+v", m)
	}
}
