package seal

import (
	"bytes"
	"crypto/subtle"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Two datagrams that share a keystream give away the XOR of their plaintexts.
func TestTwoCopiesOfASealerShareNoKeystream(t *testing.T) {
	const (
		size = 200
		// telltale is a run of bytes that is too long to match by chance.
		telltale = 8
	)
	first := append([]byte{wire.Plain}, bytes.Repeat([]byte{'a'}, size)...)
	for name, differsFrom := range map[string]int{"in every byte": 1, "in the last byte only": size} {
		second := bytes.Clone(first)
		for i := differsFrom; i < len(second); i++ {
			second[i] = 'b'
		}
		original, opener := pair(t)
		wantOpen(t, "before the snapshot", opener, original.Seal(nil, plain, here), nil)
		restored := *original

		one := original.Seal(nil, first, here)
		other := restored.Seal(nil, second, here)
		if !bytes.Equal(one[:headerSize], other[:headerSize]) {
			t.Fatal("the copy does not repeat the session and the counter, so this test shows nothing")
		}
		leak := xor(one[headerSize:], other[headerSize:])
		if bytes.Contains(leak, xor(first, second)[1:1+telltale]) {
			t.Errorf("plaintexts that differ %s share a keystream: the datagrams' XOR is %x", name, leak)
		}
	}
}

func xor(a, b []byte) []byte {
	out := make([]byte, len(a))
	subtle.XORBytes(out, a, b)
	return out
}

// One nonce on two datagrams would give away the key that authenticates them, even if only their receivers differ.
func TestTwoCopiesOfASealerShareNoNonceBetweenReceivers(t *testing.T) {
	original, _ := pair(t)
	original.Seal(nil, plain, here)
	restored := *original
	one := original.Seal(nil, plain, here)[headerSize:][:nonceSize]
	other := restored.Seal(nil, plain, elsewhere)[headerSize:][:nonceSize]
	if bytes.Equal(one, other) {
		t.Errorf("both have the nonce %x", one)
	}
}
