package ring

import (
	"encoding/json"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"
)

var modulus = new(big.Int).Lsh(big.NewInt(1), Bits)

func toBig(id ID) *big.Int {
	b := id.Bytes()
	return new(big.Int).SetBytes(b[:])
}

func fromBig(n *big.Int) ID {
	var b [Size]byte
	new(big.Int).Mod(n, modulus).FillBytes(b[:])
	return FromBytes(b)
}

// samples returns ids on each side of every word boundary, and some random ones.
func samples() []ID {
	var ids []ID
	for _, n := range []uint{0, 32, 96, 159, 160} {
		for delta := int64(-1); delta <= 1; delta++ {
			power := new(big.Int).Lsh(big.NewInt(1), n)
			ids = append(ids, fromBig(power.Add(power, big.NewInt(delta))))
		}
	}
	random := rand.NewChaCha8([32]byte{})
	for range 12 {
		var b [Size]byte
		_, _ = random.Read(b[:])
		ids = append(ids, FromBytes(b))
	}
	return ids
}

func TestArithmeticMatchesBigInt(t *testing.T) {
	one := big.NewInt(1)
	for _, a := range samples() {
		x := toBig(a)
		if a.Next() != fromBig(new(big.Int).Add(x, one)) || a.Prev() != fromBig(new(big.Int).Sub(x, one)) {
			t.Errorf("%v: Next = %v, Prev = %v", a, a.Next(), a.Prev())
		}
		if a.BitLen() != x.BitLen() {
			t.Errorf("%v: BitLen = %d, want %d", a, a.BitLen(), x.BitLen())
		}
		want, _ := new(big.Rat).SetFrac(x, modulus).Float64()
		if got := a.Fraction(); got >= 1 || got < want*(1-1e-15) || got > want*(1+1e-15) {
			t.Errorf("%v: Fraction = %g, want %g and below 1", a, got, want)
		}
		for _, b := range samples() {
			y := toBig(b)
			if a.Add(b) != fromBig(new(big.Int).Add(x, y)) || a.Sub(b) != fromBig(new(big.Int).Sub(x, y)) {
				t.Errorf("%v, %v: Add = %v, Sub = %v", a, b, a.Add(b), a.Sub(b))
			}
			if a.Compare(b) != x.Cmp(y) || a.Less(b) != (x.Cmp(y) < 0) {
				t.Errorf("%v, %v: Compare = %d, Less = %t", a, b, a.Compare(b), a.Less(b))
			}
		}
	}
}

func TestPow2(t *testing.T) {
	for n := range Bits {
		if want := fromBig(new(big.Int).Lsh(big.NewInt(1), uint(n))); Pow2(n) != want {
			t.Errorf("Pow2(%d) = %v, want %v", n, Pow2(n), want)
		}
	}
	for _, n := range []int{-1, Bits} {
		func() {
			defer func() { _ = recover() }()
			t.Errorf("Pow2(%d) = %v, want a panic", n, Pow2(n))
		}()
	}
}

func TestIntervalsWrapRoundTheCircle(t *testing.T) {
	ids := samples()
	for _, from := range ids {
		for _, to := range ids {
			for _, id := range ids {
				between := from.Less(id) || id.Less(to)
				if from.Less(to) {
					between = from.Less(id) && id.Less(to)
				}
				if id.Between(from, to) != between {
					t.Fatalf("%v in (%v; %v): want %t", id, from, to, between)
				}
				within := between || id == to
				if id.Within(from, to) != within || (Range{from, to}).Contains(id) != within {
					t.Fatalf("%v in (%v; %v]: want %t", id, from, to, within)
				}
			}
		}
	}
}

func TestText(t *testing.T) {
	const hello = "aaf4c61ddcc5e8a2dabede0f3b482cd9aea9434d"
	id := Hash([]byte("hello"))
	if id.String() != hello {
		t.Errorf("Hash(hello) = %v, want %s", id, hello)
	}
	if got, err := Parse(strings.ToUpper(hello)); got != id || err != nil {
		t.Errorf("Parse of upper case = %v, %v", got, err)
	}
	for _, bad := range []string{"", hello[2:], hello + "00", "0x" + hello[2:]} {
		kept := id
		if err := kept.UnmarshalText([]byte(bad)); err == nil || kept != id {
			t.Errorf("UnmarshalText(%q) left %v, %v", bad, kept, err)
		}
	}

	text, _ := json.Marshal(Range{To: id})
	if want := `{"from":"` + strings.Repeat("0", 40) + `","to":"` + hello + `"}`; string(text) != want {
		t.Errorf("JSON = %s, want %s", text, want)
	}
	var back Range
	if err := json.Unmarshal(text, &back); err != nil || back != (Range{To: id}) {
		t.Errorf("JSON read back as %v, %v", back, err)
	}
}

func BenchmarkWithin(b *testing.B) {
	id, from, to := Hash([]byte("a")), Hash([]byte("b")), Hash([]byte("c"))
	for b.Loop() {
		id.Within(from, to)
	}
}
