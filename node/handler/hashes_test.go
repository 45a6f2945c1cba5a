package handler

import (
	"net/netip"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

func addrAt(port int) wire.Addr {
	return wire.NewAddr(netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), uint16(port)))
}

func TestHashesRefuseAForgeryBeforeAndAfterTheRealAddress(t *testing.T) {
	var h Hashes
	genuine, other := addrAt(1), addrAt(2)
	for round := range 3 {
		for _, forged := range []wire.Addr{
			{ID: genuine.ID, Endpoint: other.Endpoint}, {ID: other.ID, Endpoint: genuine.Endpoint}, {ID: genuine.ID}, {},
		} {
			if h.Authentic(forged) {
				t.Errorf("round %d: id %s passed at %s", round, forged.ID, forged)
			}
		}
		if !h.Authentic(genuine) {
			t.Errorf("round %d: the real address was refused", round)
		}
	}
	if len(h.known) != 1 {
		t.Errorf("%d addresses are remembered, want only the real one", len(h.known))
	}
}

func TestHashesStayBoundedAndRightPastTheirBound(t *testing.T) {
	var h Hashes
	for range 2 {
		for port := 1; port <= 2*maxHashes; port++ {
			if !h.Authentic(addrAt(port)) {
				t.Fatalf("%s was refused", addrAt(port))
			}
		}
	}
	if len(h.known) != maxHashes {
		t.Errorf("%d addresses are remembered, want %d", len(h.known), maxHashes)
	}
}

func TestAKnownAddressEvictsNoOther(t *testing.T) {
	var h Hashes
	for i := range 2 * maxHashes {
		h.Authentic(addrAt(1 + i%maxHashes))
		if want := min(i+1, maxHashes); len(h.known) != want {
			t.Fatalf("%d addresses are remembered, want %d", len(h.known), want)
		}
	}
}
