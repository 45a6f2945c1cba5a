package sim_test

import (
	"bytes"
	"crypto/sha256"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

func TestParseSize(t *testing.T) {
	const refused = 0
	for text, want := range map[string]int{
		"1": 1, "100 bytes": 100, "64KiB": 64 << 10, " 4.5 MB ": 4_500_000, "4mib": 4 << 20, ".5k": 500, "1GiB": 1 << 30,
		"": refused, "0": refused, "0.5": refused, "-1": refused, "1.1GiB": refused, "4Mbit": refused, "1,000": refused,
		"MiB": refused, strings.Repeat("9", 400): refused,
	} {
		if got, err := sim.ParseSize(text); got != want || (err != nil) != (want == refused) {
			t.Errorf("%q: got %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestTheBlockReportAgreesWithTheLinks(t *testing.T) {
	t.Parallel()
	s := scenario(8)
	s.Lookups, s.Duration, s.Uplink, s.Block = 10, time.Second, 1_000_000, 500_000
	b := play(t, s).Block
	if b.Bytes != s.Block || b.Reached != 7 || b.Unreached != 0 || b.Evicted != 0 {
		t.Errorf("the counts are wrong: %+v", b)
	}
	const uploadSeconds = 0.5
	if b.MedianSeconds < uploadSeconds || b.P99Seconds < b.MedianSeconds || b.LastSeconds < b.P99Seconds {
		t.Errorf("the times are out of order: %+v", b)
	}
	if b.LimitSeconds <= uploadSeconds || b.LimitSeconds > b.LastSeconds {
		t.Errorf("the limit is not an upload and a delay: %+v", b)
	}
	if b.MeanUpload < 7.0/8 || b.MeanUpload > 1.5 || b.BusiestUpload < b.MeanUpload {
		t.Errorf("the uploads do not come to a copy for each receiver: %+v", b)
	}
	if b.LookupMilliseconds <= 0 || b.QuietLookupMilliseconds <= 0 {
		t.Errorf("no lookup was timed: %+v", b)
	}
}

func ringOfTwo(t *testing.T) (*sim.Network, []*simnet.Host) {
	t.Helper()
	n := sim.NewNetwork(1, simnet.Geographic{})
	hosts, err := n.Form(2)
	if err != nil {
		t.Fatal(err)
	}
	return n, hosts
}

func TestOnlyTheStatedBytesOfAnHonestHostAreFetched(t *testing.T) {
	t.Parallel()
	const wrong, gone = "stated size and hash", "is gone"
	intact := func(*machine.BlobRef) {}
	for name, c := range map[string]struct {
		sabotage sim.Sabotage
		spoil    func(*machine.BlobRef)
		fault    string
	}{
		"honest":      {sim.Honest, intact, ""},
		"wrong hash":  {sim.Honest, func(b *machine.BlobRef) { b.Hash[0]++ }, wrong},
		"unchecked":   {sim.Honest, func(b *machine.BlobRef) { b.Hash[0]++; b.Unchecked = true }, ""},
		"wrong size":  {sim.Honest, func(b *machine.BlobRef) { b.Size++ }, wrong},
		"absent part": {sim.Honest, func(b *machine.BlobRef) { b.Part++ }, gone},
		"corrupts":    {sim.Corrupts, intact, wrong},
		"drops":       {sim.Drops, intact, gone},
	} {
		n, hosts := ringOfTwo(t)
		source, fetcher, data := &hosts[0].Handler.Env, &hosts[1].Handler.Env, sim.RandomBytes(5000)
		sim.On(hosts[0]).Sabotage(c.sabotage)
		blob := machine.BlobRef{Ticket: source.NewTicket(), Part: 1, Size: len(data), Hash: sha256.Sum256(data)}
		source.Bulk.Offer(blob.Ticket, nil)
		source.Bulk.OfferPart(blob.Ticket, blob.Part, data)
		source.Bulk.Invite(blob.Ticket, hosts[1].Addr)
		c.spoil(&blob)
		var got []byte
		var fault string
		fetcher.Bulk.Fetch(hosts[0].Addr, blob, fetcher.NewTicket(), func(fetched []byte, err error) {
			got = fetched
			if err != nil {
				fault = err.Error()
			}
		})
		n.Run(10 * time.Second)
		if !strings.Contains(fault, c.fault) || bytes.Equal(got, sim.RandomBytes(5000)) != (c.fault == "") {
			t.Errorf("%s: got %d bytes and %q, want %q", name, len(got), fault, c.fault)
		}
	}
}

func TestAStrippedBroadcastIsCountedAsForged(t *testing.T) {
	t.Parallel()
	n, hosts := ringOfTwo(t)
	sim.On(hosts[0]).Sabotage(sim.Strips)
	n.Broadcast(hosts[0], sim.RandomBytes(100))
	if hosts[1].Handler.Env.Drops.Count(machine.BadSignature) == 0 {
		t.Error("the receiver has met no bad signature")
	}
}

func TestNoBroadcastGetsPastASaboteur(t *testing.T) {
	t.Parallel()
	for sabotage, want := range map[sim.Sabotage]int{sim.Honest: 1, sim.Drops: 0, sim.Corrupts: 0} {
		for _, size := range []int{100, 20_000, 100_000} {
			n, hosts := ringOfTwo(t)
			sim.On(hosts[0]).Sabotage(sabotage)
			b := n.Broadcast(hosts[0], sim.RandomBytes(size))
			n.Run(10 * time.Second) // for repair
			if got := len(b.Arrivals[hosts[1]]); got != want || b.Others[hosts[1]] > 0 {
				t.Errorf("sabotage %d, %d bytes: %d deliveries and %d others, want %d", sabotage, size, got, b.Others[hosts[1]], want)
			}
		}
	}
}

func TestADropperConfirmsWhatItHasNotTaken(t *testing.T) {
	t.Parallel()
	n, hosts := ringOfTwo(t)
	sim.On(hosts[1]).Sabotage(sim.Drops)
	if b := n.Broadcast(hosts[0], small); b.Report.Reached != 1 || len(b.Arrivals) > 0 {
		t.Errorf("got %+v", b)
	}
}
