package pack

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

var lengths = []int{0, 15, 16, 255, 256, 65535, 65536}

func reader(data []byte) *Reader {
	r := new(Reader)
	r.Reset(data)
	return r
}

func hexReader(t *testing.T, text string) *Reader {
	t.Helper()
	data, err := hex.DecodeString(text)
	if err != nil {
		t.Fatal(err)
	}
	return reader(data)
}

// reference returns the library's own shortest encoding of v.
func reference(t *testing.T, v any) []byte {
	t.Helper()
	var buf bytes.Buffer
	encoder := msgpack.NewEncoder(&buf)
	encoder.UseCompactInts(true)
	if err := encoder.Encode(v); err != nil {
		t.Fatal(err)
	}
	return buf.Bytes()
}

func TestUintAtEveryWidth(t *testing.T) {
	for _, n := range []uint64{0, 127, 128, 255, 256, 65535, 65536, math.MaxUint32, math.MaxUint32 + 1, math.MaxUint64} {
		var w Writer
		w.Uint(n)
		got := w.Bytes()
		if !bytes.Equal(got, reference(t, n)) || len(got) != UintSize(n) || reader(got).Uint() != n {
			t.Errorf("%d: wrote %x, sized %d, read %d", n, got, UintSize(n), reader(got).Uint())
		}
	}
	for _, text := range []string{"cc07", "cd0007", "ce00000007", "cf0000000000000007", "d007", "d10007", "d200000007", "d30000000000000007"} {
		if r := hexReader(t, text); r.Uint() != 7 || r.Err() != nil || r.Len() != 0 {
			t.Errorf("%s is not read as 7: %v", text, r.Err())
		}
	}
}

func TestBinAndArrayAtEveryWidth(t *testing.T) {
	for _, n := range lengths {
		var w Writer
		payload := bytes.Repeat([]byte{7}, n)
		w.Bin(payload)
		got := w.Bytes()
		if !bytes.Equal(got, reference(t, payload)) || len(got) != BinSize(n) || !bytes.Equal(reader(got).Bin(), payload) {
			t.Errorf("a bin of %d does not round-trip", n)
		}

		w.Reset(nil)
		w.Array(n)
		w.Raw(make([]byte, n))
		got = w.Bytes()
		if !bytes.Equal(got, reference(t, make([]int, n))) || len(got) != ArraySize(n)+n || reader(got).Array() != n {
			t.Errorf("an array of %d does not round-trip", n)
		}
	}
}

func TestMixedFields(t *testing.T) {
	id := ring.Hash([]byte("hello"))
	var w Writer
	w.Reset([]byte{9})
	w.Bool(true)
	w.Bool(false)
	w.Nil()
	w.Bin(nil)
	w.ID(id)

	r := reader(w.Bytes())
	ok := r.Uint() == 9 && r.Bool() && !r.Bool() && r.Nil() && !r.Nil() && cap(r.Bin()) == 0 &&
		r.Len() == IDSize && r.ID() == id && !r.Nil()
	if !ok || r.Err() != nil {
		t.Errorf("misread %x with %x left: %v", w.Bytes(), r.Rest(), r.Err())
	}
}

func TestRefusalsAreNamedAndFree(t *testing.T) {
	reads := map[string]func(*Reader){
		"array": func(r *Reader) { r.Array() },
		"uint":  func(r *Reader) { r.Uint() },
		"bool":  func(r *Reader) { r.Bool() },
		"bin":   func(r *Reader) { r.Bin() },
		"id":    func(r *Reader) { r.ID() },
		"skip":  (*Reader).Skip,
	}
	for _, c := range []struct {
		read   string
		want   error
		inputs []string
	}{
		{"array", ErrFieldType, []string{"c0", "80", "00"}},
		{"array", ErrTruncated, []string{"", "9200", "dc00", "ddffffffff"}},
		{"uint", ErrFieldType, []string{"c0", "c3", "ca00000000"}},
		{"uint", ErrRange, []string{"ff", "d0ff", "d38000000000000000"}},
		{"uint", ErrTruncated, []string{"", "cd00", "d100"}},
		{"bool", ErrFieldType, []string{"c0", "01"}},
		{"bin", ErrFieldType, []string{"c0", "a161", "d90161"}},
		{"bin", ErrTruncated, []string{"", "c4", "c40200", "c6ffffffff"}},
		{"id", ErrIDLength, []string{"c400", "c415" + strings.Repeat("00", 21)}},
		{"skip", ErrFieldType, []string{"c1", "91c1"}},
		{"skip", ErrTruncated, []string{"", "8100", "dfffffffff", "dbffffffff", "c9ffffffff00", "d4", "cb00"}},
		{"skip", ErrTooDeep, []string{strings.Repeat("91", maxDepth+1) + "00"}},
	} {
		for _, input := range c.inputs {
			r := hexReader(t, input)
			data := r.Rest()
			allocs := testing.AllocsPerRun(5, func() {
				r.Reset(data)
				reads[c.read](r)
			})
			if !errors.Is(r.Err(), c.want) || allocs != 0 {
				t.Errorf("%s of %q: %v with %v allocations, want %v", c.read, input, r.Err(), allocs, c.want)
			}
		}
	}
}

func TestFirstErrorSticks(t *testing.T) {
	r := hexReader(t, "ff07c0")
	r.Uint()
	r.Fail(ErrTooDeep)
	if r.Uint() != 0 || r.Nil() || r.Len() != 0 || !errors.Is(r.Err(), ErrRange) {
		t.Errorf("the reader went on: %v, %x left", r.Err(), r.Rest())
	}
}

func TestSkipConsumesExactlyOneValue(t *testing.T) {
	var deepest any = 0
	for range maxDepth {
		deepest = []any{deepest, 1}
	}
	for _, v := range []any{
		nil, true, -1, -300, uint64(math.MaxUint64), float32(1), 1.5, "text", strings.Repeat("x", 300),
		[]byte{1}, time.Unix(1, 0), time.Unix(1<<40, 1), []int{}, make([]int, 20), deepest,
		map[string]any{"a": []any{[]int{}, map[int]int{1: 2}}, "b": nil},
	} {
		r := reader(append(reference(t, v), 42))
		r.Skip()
		if r.Uint() != 42 || r.Len() != 0 {
			t.Errorf("skipping %v: %v", v, r.Err())
		}
	}
}

func TestPaddingIsTheSmallestBinThatFills(t *testing.T) {
	for size, want := range map[int]int{-1: 2, 2: 2, 3: 3, 257: 257, 258: 259, 259: 259, 65538: 65538, 65539: 65541} {
		got := AppendPadding(bytes.Repeat([]byte{0xff}, 300)[:0], size)
		zeros := make([]byte, len(reader(got).Bin()))
		if len(got) != want || !bytes.Equal(got, reference(t, zeros)) {
			t.Errorf("padding of %d took %d bytes, want %d of a zeroed bin", size, len(got), want)
		}
	}
}
