package node_test

import (
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// logLines keeps a log's first lines, as many as it has room for.
type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	select {
	case l <- string(line):
	default:
	}
	return len(line), nil
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func sealerWith(t *testing.T, key config.Key) *seal.Sealer {
	keys := new(seal.Keyring)
	if err := keys.Set([]config.Key{key}); err != nil {
		t.Fatal(err)
	}
	return &seal.Sealer{Keys: keys}
}

// junk is one kind of bad datagram, and the reason for which it is dropped.
type junk struct {
	reason string
	make   func() []byte
}

// junkFor returns a genuine request to target, and the junk that is to follow it.
func junkFor(t *testing.T, key config.Key, from, target wire.Addr) (genuine []byte, kinds []junk) {
	source := rand.NewChaCha8([32]byte{})
	random, buf := rand.New(source), make([]byte, wire.MaxDatagram+1)
	noise := func(first byte, size int) []byte {
		_, _ = source.Read(buf[:size])
		buf[0] = first
		return buf[:size]
	}
	plain := new(wire.Encoder).Append([]byte{wire.Plain}, &wire.Message{
		Type: wire.FindSucc, ID: target.ID, Initiator: from, Sender: from, Destination: target,
	})
	member, outsider := sealerWith(t, key), sealerWith(t, config.NewKey())
	genuine = member.Seal(nil, plain, target.ID)
	const shortest = seal.Overhead + 2
	return genuine, []junk{
		{"unsealed", func() []byte { return plain }},
		{"unsealed", func() []byte { return noise(byte(6+random.IntN(0x3a)), 1+random.IntN(200)) }},
		{"malformed", func() []byte { return noise(byte(3+random.IntN(2)), 1+random.IntN(19)) }}, // an envelope, cut short
		{"uninvited", func() []byte { return noise(byte(0x40|random.IntN(0x100)), 1+random.IntN(wire.MaxDatagram)) }},
		{"oversized", func() []byte { return noise(wire.Sealed, len(buf)) }},
		{"malformed", func() []byte { return genuine[:1+random.IntN(shortest-1)] }},
		{"wrong_key", func() []byte { return genuine[:shortest+random.IntN(len(genuine)-shortest)] }},
		{"wrong_key", func() []byte { return noise(wire.Sealed, shortest+random.IntN(200)) }},
		{"wrong_key", func() []byte { return outsider.Seal(buf[:0], plain, target.ID) }},
		{"wrong_key", func() []byte { return member.Seal(buf[:0], plain, from.ID) }},
		{"replayed", func() []byte { return genuine }},
		{"replayed", func() []byte { return genuine }},
	}
}

func TestJunkLeavesAClosedRingUnharmed(t *testing.T) {
	// A burst fits the smallest socket buffer that a kernel gives by default.
	const burst, heapSlack, fewLines = 100, 1 << 20, 5
	total := long.Pick(10_000, 1_000_000)
	key, log := config.NewKey(), make(logLines, 100)
	logger := slog.New(slog.NewTextHandler(log, nil))
	target := startNode(t, quickConfig(), node.WithKeys(key), node.WithLogger(logger))
	nodes := []*node.Node{target}
	for range 3 {
		nodes = append(nodes, startNode(t, quickConfig(addressOf(target)), node.WithKeys(key)))
	}
	waitExact(t, nodes...)

	conn := silentSocket(t, loopback, 0)
	send := func(datagram []byte) {
		if _, err := conn.WriteToUDPAddrPort(datagram, target.Self().Addr); err != nil {
			t.Fatal(err)
		}
	}
	from := wire.NewAddr(netip.MustParseAddrPort(conn.LocalAddr().String()))
	genuine, kinds := junkFor(t, key, from, wire.NewAddr(target.Self().Addr))
	send(genuine)
	replied := func(wait time.Duration) bool {
		_ = conn.SetReadDeadline(time.Now().Add(wait))
		_, err := conn.Read(make([]byte, wire.MaxDatagram))
		return err == nil
	}
	if !replied(waitLimit) {
		t.Fatal("the genuine request was not answered")
	}
	for len(log) > 0 {
		<-log
	}

	want, before, start := map[string]uint64{}, liveHeap(), time.Now()
	for i := range total {
		kind := kinds[i%len(kinds)]
		send(kind.make())
		want[kind.reason]++
		if (i+1)%burst == 0 {
			waitDrops(t, target, want)
		}
	}
	grown := liveHeap() - before
	t.Logf("%d datagrams in %v; the heap grew by %d bytes; drops = %v", total, time.Since(start), grown, want)
	if grown > heapSlack {
		t.Errorf("the heap grew by %d bytes", grown)
	}
	if replied(10 * time.Millisecond) {
		t.Error("junk drew a reply")
	}
	waitExact(t, nodes...)
	if lines := len(log); lines > fewLines {
		t.Fatalf("%d lines were logged, the first of them %s", lines, <-log)
	}
	if long.Enabled { // the first summary is too long a wait for every run
		line, _ := receive(t, log)
		for reason := range want {
			if reason != "uninvited" && !strings.Contains(line, " "+reason+"=") { // a healthy ring has those too
				t.Errorf("the summary lacks %s: %s", reason, line)
			}
		}
	}
}

// waitDrops is a wait too short and too frequent for eventually's pace.
func waitDrops(t *testing.T, n *node.Node, want map[string]uint64) {
	t.Helper()
	deadline, got := time.Now().Add(waitLimit), n.Status().Drops
	for reason, count := range want {
		for got[reason] != count {
			if got[reason] > count || time.Now().After(deadline) {
				t.Fatalf("drops = %v, want %v", got, want)
			}
			got = n.Status().Drops
		}
	}
}
