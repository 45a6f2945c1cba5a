package simnet

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

func TestEachKindOfNATLetsInWhatItShould(t *testing.T) {
	written := netip.MustParseAddrPort("10.0.0.1:7730")
	senders := [...]netip.AddrPort{written, netip.MustParseAddrPort("10.0.0.1:9"), netip.MustParseAddrPort("10.0.0.2:7730")}
	for kind, want := range map[NAT][len(senders)]bool{
		OneToOne: {true, true, true}, FullCone: {true, true, true}, AddressRestricted: {true, true, false},
		PortRestricted: {true, false, false}, Symmetric: {true, false, false},
	} {
		n := NewNetwork(1, Fixed(time.Millisecond))
		h := n.NewHost()
		h.NAT = kind
		mapped := h.translate(written)
		for i, sender := range senders {
			if h.admits(sender, mapped) != want[i] {
				t.Errorf("kind %d admits %s: %t", kind, sender, !want[i])
			}
		}
		if same := h.translate(senders[2]) == mapped; same == (kind == Symmetric) {
			t.Errorf("kind %d uses one mapping for two destinations: %t", kind, same)
		}
		n.Run(mappingLife + time.Second)
		if h.admits(written, mapped) != (kind == OneToOne) {
			t.Errorf("kind %d: the mapping's end is wrong", kind)
		}
	}
}

func TestTheShareOfPairsIsCutAndHalfOfThemOneWay(t *testing.T) {
	n := NewNetwork(1, Fixed(time.Millisecond))
	n.CutPairs = 0.1
	var pairs, cut, oneWay float64
	for range 200 {
		a := n.NewHost()
		for _, b := range n.hosts[:len(n.hosts)-1] {
			pairs++
			if !n.CanTalk(a, b) {
				cut++
			}
			if n.IsCut(a, b) != n.IsCut(b, a) {
				oneWay++
			}
		}
	}
	if math.Abs(cut/pairs-0.1) > 0.01 || math.Abs(oneWay/cut-0.5) > 0.05 {
		t.Errorf("%v of %v pairs are cut, %v one way", cut, pairs, oneWay)
	}
}

func TestAnUplinkIsSharedAndDropsWhatItCannotQueue(t *testing.T) {
	n := NewNetwork(1, Fixed(time.Millisecond))
	from, to := n.NewHost(), n.NewHost()
	n.Uplink, n.running = 100_000, from
	var uploadedAt time.Duration
	(&transfer{bulk: &bulk{host: to}, own: new(offer)}).upload([]*Host{from}, 100_000, func() { uploadedAt = n.now })
	sent := 0
	n.Intercept = func(Packet) bool { sent++; return true }
	for range 100 { // a second's worth
		link{n}.Write([]handler.Datagram{{To: to.Addr, Data: make([]byte, 1000-headerBytes)}})
	}
	n.Run(5 * time.Second)
	if want := time.Second + time.Duration(sent)*10*time.Millisecond; sent < 20 || sent > 26 || (uploadedAt-want).Abs() > 50*time.Millisecond {
		t.Errorf("%d datagrams went, and the transfer ended at %v, not %v", sent, uploadedAt, want)
	}
}
