package wire

import (
	"net/netip"
	"testing"
)

func addr(endpoint string) Addr { return NewAddr(netip.MustParseAddrPort(endpoint)) }

func TestNewAddrCanonicalises(t *testing.T) {
	for spelling, canonical := range map[string]string{
		"[::ffff:192.0.2.1]:7730": "192.0.2.1:7730",
		"[fe80::1%eth0]:9000":     "[fe80::1]:9000",
	} {
		if got := addr(spelling); got != addr(canonical) {
			t.Errorf("%s became %v, want %s", spelling, got, canonical)
		}
	}
	if a := NewAddr(netip.AddrPort{}); a != (Addr{}) || !a.IsZero() || a.Authentic() {
		t.Errorf("an invalid endpoint became %#v", a)
	}
}

func TestAuthentic(t *testing.T) {
	a := addr("[ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff]:65535")
	if !a.Authentic() || (Addr{a.ID.Next(), a.Endpoint}).Authentic() {
		t.Error("Authentic does not follow the hash")
	}
	if allocs := testing.AllocsPerRun(10, func() { a.Authentic() }); allocs != 0 {
		t.Errorf("hashing made %v allocations", allocs)
	}
}

func BenchmarkAuthentic(b *testing.B) {
	a := addr("192.0.2.2:9000")
	for b.Loop() {
		a.Authentic()
	}
}
