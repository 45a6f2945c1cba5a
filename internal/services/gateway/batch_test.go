package gateway_test

import (
	"crypto/ed25519"
	"crypto/sha256"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/gateway"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A head is that of a broadcast, from a node that is not in the scene.
type head struct {
	nonce uint64
	sent  time.Time
	data  []byte
}

var signingKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

func (h head) fields(signer []byte) []byte {
	root := sha256.Sum256(h.data)
	if len(h.data) > swarm.MaxWhole {
		root = swarm.Cut(h.data).Root()
	}
	origin := wire.NewAddr(netip.MustParseAddrPort("10.0.0.1:7730"))
	return encode(number(uint64(wire.Broadcast)), number(h.nonce), number(uint64(len(h.data))), bin(root[:]),
		addr(origin), id(ring.ID{}), number(uint64(h.sent.UnixMilli())), bin(signer))
}

func (h head) signed(w *pack.Writer) {
	fields := h.fields(signingKey[ed25519.SeedSize:])
	w.Array(2)
	w.Bin(fields)
	w.Bin(ed25519.Sign(signingKey, append([]byte("enecuum-chord message 1\x00"), fields...)))
}

func (h head) stripped(w *pack.Writer) {
	w.Array(2)
	w.Bin(h.fields(make([]byte, ed25519.PublicKeySize)))
	w.Bin(nil)
}

// headOf writes a signed head, which is fresh for the first minutes of a scene.
func headOf(data []byte) field { return head{nonce: 1, sent: sceneStart(), data: data}.signed }

func sceneStart() time.Time {
	h := sim.NewNetwork(1, simnet.Fixed(0)).NewHost()
	h.Start()
	return h.Handler.Env.Clock()
}

// countingBulk counts the payloads that a node fetches.
type countingBulk struct {
	machine.Bulk
	fetches int
}

func (b *countingBulk) Fetch(from wire.Addr, blob machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	b.fetches++
	b.Bulk.Fetch(from, blob, as, done)
}

func countFetches(h *simnet.Host) *countingBulk {
	b := &countingBulk{Bulk: h.Handler.Env.Bulk}
	h.Handler.Env.Bulk = b
	return b
}

func TestAClientSkipsWhatItRefusesAndFetchesNoLargeOne(t *testing.T) {
	for name, tt := range map[string]struct {
		change func(*simnet.Host)
		lost   uint64
	}{
		"another publisher's": {func(h *simnet.Host) { h.Config.Publishers = []config.PublicKey{sim.On(h).PublicKey()} }, 0},
		"stale":               {func(h *simnet.Host) { h.Skew = time.Hour }, 2},
		"too large":           {func(h *simnet.Host) { h.Config.MaxPayload = 1 }, 2},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, 1)
			c := s.startClient(s.members[0])
			c.Crash()
			tt.change(c.Host)
			c.Start(s.members[0])
			s.until("the client is served", c.Served)
			bulk := countFetches(c.Host)
			broadcast(s.members[0], 'a', 2)
			broadcast(s.members[0], 'b', gateway.BatchBytes+1)
			s.Run(time.Second)
			want(t, "delivered", string(c.got), "")
			want(t, "fetches", bulk.fetches, 0)
			want(t, "lost", sim.On(c.Host).Client.Lost, tt.lost)
			want(t, "homes", len(c.homes), 1)
		})
	}
}

func TestWhatAHomeHadDroppedIsLostAlsoWhenTheNextIsRefused(t *testing.T) {
	s := newScene(t, 1)
	s.Config.Publishers = []config.PublicKey{{1}}
	data := make([]byte, wire.MaxDatagram)
	answer := says(encode(number(4), number(3), func(w *pack.Writer) { w.Bool(false) }, headOf(data)), data)
	script{gateway.OpReceive: once(new(int), answer)}.playAt(s.members[0])
	c := s.servedClient()
	s.Run(time.Second)
	want(t, "lost", sim.On(c.Host).Client.Lost, 3)
}

func TestAClientDeliversOnlyWhatMatchesItsHeadAndLeavesAHomeThatSendsAnythingElse(t *testing.T) {
	a, b := []byte("a"), []byte("b")
	for name, tt := range map[string]struct {
		head, payload []byte
		got           string
		leaves        bool
	}{
		"alone":                  {encode(headOf(a)), a, "a", false},
		"alone, and corrupted":   {encode(headOf(a)), b, "", true},
		"alone, with no head":    {encode(number(1)), a, "", true},
		"after a corrupted one":  {nil, encode(headOf(a), bin(b), headOf(a), bin(a)), "a", true},
		"in a batch that is cut": {nil, encode(headOf(a), bin(a), headOf(b)), "", true},
	} {
		t.Run(name, func(t *testing.T) {
			s, attaches := newScene(t, 1), 0
			script{
				gateway.OpReceive: once(new(int), says(slices.Concat(noCopies, tt.head), tt.payload)),
				gateway.OpAttach:  func(r *rpc.Request) { attaches++; r.Reply(encode(number(0), addrs()), rpc.Payload{}) },
			}.playAt(s.members[0])
			c := s.startClient(s.members[0])
			s.Run(5 * time.Second)
			want(t, "delivered", string(c.got), tt.got)
			want(t, "left its home", attaches > 1, tt.leaves)
		})
	}
}

func TestAClientLeavesAHomeThatForgesABroadcastAndGetsItFromAnother(t *testing.T) {
	small, large := marked('b', 1).Bytes, marked('b', gateway.BatchBytes+1).Bytes
	for name, tt := range map[string]struct {
		data  []byte
		forge func(head) rpc.Handler
	}{
		"stripped, in a batch": {small, func(h head) rpc.Handler { return says(noCopies, encode(h.stripped, bin(h.data))) }},
		"stripped, alone":      {large, func(h head) rpc.Handler { return says(slices.Concat(noCopies, encode(h.stripped)), h.data) }},
		"with another payload": {small, func(h head) rpc.Handler { return says(noCopies, encode(h.signed, bin([]byte("x")))) }},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, 2)
			c := s.servedClient()
			liar, honest := s.homeOf(c), s.other(c)
			var waiting *rpc.Request
			script{gateway.OpReceive: func(r *rpc.Request) { r.Ack(); waiting = r }}.playAt(liar)
			hear(liar, 'a', 1) // which ends the call that was open, so that the next comes to the script
			s.until("the client asks again", func() bool { return waiting != nil })

			h := head{nonce: 2, sent: honest.Handler.Env.Clock(), data: tt.data}
			hearHead(honest, h)
			liar.Do(func() { tt.forge(h)(waiting) })
			s.Run(5 * time.Second)
			want(t, "drops", c.Handler.Env.Drops.Count(machine.BadSignature), 1)
			want(t, "its home", c.Handler.Chord.Home(), honest.Addr)
			want(t, "delivered", string(c.got), "ab")
			want(t, "lost", c.lost, 0)
		})
	}
}

func TestAHomeFetchesNoBroadcastThatItWillRefuse(t *testing.T) {
	s := newScene(t, 2, func(c *config.Config) { c.Publishers = []config.PublicKey{{1}} })
	s.attach()
	home, data := s.members[0], make([]byte, wire.MaxDatagram)
	bulk := countFetches(home)
	args := callArgs(uint64(wire.Broadcast), home.Addr, encode(headOf(data), id(home.Addr.ID), number(1000)))
	got := s.await(s.begin(s.members[1], rpc.Call{Type: wire.Gateway, To: home.Addr, Args: args, Payload: rpc.NewPayload(data)}))
	wantErr(t, "the call", got.err, rpc.NotPublisher)
	want(t, "fetches", bulk.fetches, 0)
}

func TestAHomePassesOnABroadcastThatItAdmits(t *testing.T) {
	s := newScene(t, 1)
	from, to := s.servedClient(), s.servedClient()
	broadcast(from.Host, 'a', wire.MaxDatagram)
	s.Run(time.Second)
	want(t, "delivered", string(to.got), "a")
}
