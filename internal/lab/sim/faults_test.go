package sim

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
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

func TestParseRate(t *testing.T) {
	for text, want := range map[string]int64{
		"20Mbit": 2_500_000, "20 Mbit/s": 2_500_000, "20mbps": 2_500_000, "2.5MB/s": 2_500_000, "1MiB": 1 << 20, "800kbits": 100_000,
		"20": 0, "20M": 0, "-1Mbit": 0, "1bit": 0, "": 0, "1e999GB": 0, "99999GB": 0,
	} {
		if got, err := ParseRate(text); got != want || (err == nil) != (want > 0) {
			t.Errorf("%q gives %d, %v", text, got, err)
		}
	}
}

func playSmall(t *testing.T, s Scenario) Report {
	t.Helper()
	s.Seed, s.Latency, s.Config, s.JoinWithin, s.Lookups, s.Duration = 1, Geographic{}, config.Default(), time.Second, 1000, 20*time.Second
	r, err := s.Run(t.Context())
	if err != nil || r.Wrong+r.Failed+r.Unreached+r.ClientsAsMembers > 0 {
		t.Fatalf("%+v, %v", r, err)
	}
	return r
}

func TestARingWithCutPairsIsExactAndServesEveryone(t *testing.T) {
	if r := playSmall(t, Scenario{Nodes: 60, CutPairs: 0.05, Broadcasts: 6}); r.ExactShare < 1 {
		t.Errorf("links were right %v of the time", r.ExactShare)
	}
}

func TestClientsOutliveTheirMembers(t *testing.T) {
	r := playSmall(t, Scenario{Nodes: 20, Clients: 60, MedianUptime: 5 * time.Minute, Broadcasts: 2})
	if r.Rehomed == 0 || r.RehomedSeconds > 10 {
		t.Errorf("%d clients lost their member, for up to %v s", r.Rehomed, r.RehomedSeconds)
	}
}
