package handler_test

import (
	"crypto/ed25519"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// These addresses never reach a socket.
var self, stranger, bystander = addr(1), addr(2), addr(3)

func addr(port uint16) wire.Addr {
	return wire.NewAddr(netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port))
}

// fakeLink keeps what is written to it, unless told to discard it.
type fakeLink struct {
	limit   int
	local   netip.AddrPort
	written []handler.Datagram
	writes  int
	discard bool
}

func (l *fakeLink) Limit() int { return l.limit }

func (l *fakeLink) Source(netip.AddrPort) netip.AddrPort { return l.local }

func (l *fakeLink) Write(datagrams []handler.Datagram) {
	l.writes++
	if l.discard {
		return
	}
	for _, d := range datagrams {
		l.written = append(l.written, handler.Datagram{To: d.To, SidePort: d.SidePort, Data: slices.Clone(d.Data)})
	}
}

// take returns what has been written since the last call.
func (l *fakeLink) take() (written []handler.Datagram) {
	written, l.written = l.written, nil
	return written
}

// rig is an engine with a fake link and a virtual clock.
type rig struct {
	*handler.Handler
	*services.Set
	link      fakeLink
	bulk      fakeBulk
	disk      fakeDisk
	delivered int
	inlet     handler.Inlet
	now       time.Duration
}

// newRig founds a ring, unless it is given a seed.
func newRig(at wire.Addr, queueSize int, seeds ...wire.Addr) *rig {
	cfg := config.Default()
	cfg.QueueSize = queueSize
	return setup{Config: cfg}.rig(at, seeds...)
}

// setup is the settings of a rig.
type setup struct {
	config.Config
	closed bool
}

func defaults() setup { return setup{Config: config.Default()} }

func (s setup) rig(at wire.Addr, seeds ...wire.Addr) *rig {
	cfg, limit := s.Config, wire.MaxDatagram
	if s.closed {
		limit -= seal.Overhead
	}
	for _, seed := range seeds {
		cfg.Seeds = append(cfg.Seeds, seed.String())
	}
	r := &rig{link: fakeLink{limit: limit, local: at.Endpoint}, inlet: handler.Inlet{Authentic: wire.Addr.Authentic}}
	r.Handler = handler.New(handler.Options{
		Self: at, Config: &cfg, Rand: rand.New(rand.NewPCG(1, uint64(at.Endpoint.Port()))),
		Outbox: handler.NewOutbox(&r.link), Closed: s.closed, Bulk: &r.bulk, Clock: func() time.Time { return time.Unix(1e9, 0).Add(r.Env.Now) },
	})
	r.Set = services.Start(r.Handler, services.Options{
		Config: &cfg, Disk: &r.disk, ObserveStore: func(store.Event) {},
		Messages: cast.Options{SigningKey: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), Deliver: func(cast.Delivery) bool { r.delivered++; return false }},
	})
	r.disk.env = &r.Env
	r.bulk = fakeBulk{env: &r.Env, open: map[machine.Ticket]bool{}}
	r.Chord.SetSeeds(seeds)
	r.Chord.Create()
	return r
}

func (r *rig) receive(from wire.Addr, datagram []byte) {
	r.inlet.Receive(r.Handler, from.Endpoint, datagram)
}

// settle steps until the queues are empty, and returns the messages sent.
func (r *rig) settle(t *testing.T) []wire.Message {
	t.Helper()
	for more := true; more; {
		more = r.Step(r.now)
	}
	return decode(t, r.link.take()...)
}

// drops returns the counters that are not zero.
func (r *rig) drops() map[string]uint64 {
	drops := r.Env.Drops.ByName()
	for name, count := range drops {
		if count == 0 {
			delete(drops, name)
		}
	}
	return drops
}

// request is a user's lookup from stranger, which self owns and so answers.
func request(id uint64) wire.Message {
	return wire.Message{
		Type: wire.FindSucc, MessageID: id, ID: self.ID,
		Initiator: stranger, Sender: stranger, Destination: self,
	}
}

func encode(messages ...wire.Message) []byte {
	var encoder wire.Encoder
	datagram := []byte{wire.Plain}
	for i := range messages {
		datagram = encoder.Append(datagram, &messages[i])
	}
	return datagram
}

func decode(t *testing.T, datagrams ...handler.Datagram) []wire.Message {
	t.Helper()
	var decoder wire.Decoder
	var messages []wire.Message
	for _, d := range datagrams {
		err := decoder.Reset(d.Data)
		for err == nil && decoder.More() {
			var m wire.Message
			err = decoder.Next(&m)
			messages = append(messages, m)
		}
		if err != nil {
			t.Fatalf("datagram %x: %v", d.Data, err)
		}
	}
	return messages
}

func idsOf(messages []wire.Message) []uint64 {
	var ids []uint64
	for _, m := range messages {
		ids = append(ids, m.MessageID)
	}
	return ids
}

// fakeDisk does its work in memory, right after the present event.
type fakeDisk struct {
	table.AtOnce
	env *machine.Env
	kv  table.Memory
}

func (d *fakeDisk) Do(work func(table.KV) error, done func(error)) {
	d.env.Defer(func() { done(work(&d.kv)) })
}

// receiveFrom takes a datagram that another rig has written.
func (r *rig) receiveFrom(from *rig, d handler.Datagram) {
	source := from.Env.Self.Endpoint
	if d.SidePort {
		source = netip.AddrPortFrom(source.Addr(), 49152)
	}
	r.inlet.Receive(r.Handler, source, d.Data)
}

func (d *fakeDisk) Peek(work func(table.KV) error, done func(error)) { d.Do(work, done) }

func (*fakeDisk) Abandon(error) {}
