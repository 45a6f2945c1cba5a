// Package rig runs one handler for a test that writes and reads its messages by hand.
// A [Rig] is the node alone, and a [Scene] puts it into a scripted ring.
package rig

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// sidePort is the port from which every rig dials back.
const sidePort = 49152

// PaddedDial is the least size of a dial that draws all that a dial can.
const PaddedDial = 296

// Link keeps what is written to it, unless told to discard it.
type Link struct {
	// Largest is the size of the largest datagram that it takes.
	Largest int
	Local   netip.AddrPort
	Written []handler.Datagram
	Writes  int
	Discard bool
}

// Limit implements handler.Link.
func (l *Link) Limit() int { return l.Largest }

// Source implements handler.Link.
func (l *Link) Source(netip.AddrPort) netip.AddrPort { return l.Local }

// Write implements handler.Link.
func (l *Link) Write(datagrams []handler.Datagram) {
	l.Writes++
	if l.Discard {
		return
	}
	for _, d := range datagrams {
		l.Written = append(l.Written, handler.Datagram{To: d.To, SidePort: d.SidePort, Data: slices.Clone(d.Data)})
	}
}

// Take returns what has been written since the last call.
func (l *Link) Take() (written []handler.Datagram) {
	written = l.Written
	l.Written = nil
	return written
}

// Rig is a handler with a fake link and a virtual clock.
type Rig struct {
	*handler.Handler
	Link  Link
	Bulk  Bulk
	Inlet handler.Inlet
	Now   time.Duration
}

// Setup is the settings of a rig.
type Setup struct {
	config.Config
	Closed bool
	// Serve, if set, starts services before the node is created.
	Serve func(*Rig, *config.Config)
}

// Defaults returns the settings of an open network with the default config.
func Defaults() Setup { return Setup{Config: config.Default()} }

// Rig starts a node at an address. It founds a ring, unless it is given a seed.
func (s Setup) Rig(at wire.Addr, seeds ...wire.Addr) *Rig {
	cfg := s.Config
	limit := wire.MaxDatagram
	if s.Closed {
		limit -= seal.Overhead
	}
	for _, seed := range seeds {
		cfg.Seeds = append(cfg.Seeds, seed.String())
	}
	r := &Rig{Link: Link{Largest: limit, Local: at.Endpoint}, Inlet: handler.Inlet{Authentic: wire.Addr.Authentic}}
	r.Handler = handler.New(handler.Options{
		Self:   at,
		Config: &cfg,
		Rand:   rand.New(rand.NewPCG(1, uint64(at.Endpoint.Port()))),
		Outbox: handler.NewOutbox(&r.Link),
		Closed: s.Closed,
		Bulk:   &r.Bulk,
		Clock:  func() time.Time { return time.Unix(1e9, 0).Add(r.Env.Now) },
	})
	r.Bulk = Bulk{env: &r.Env, Open: map[machine.Ticket]bool{}}
	if s.Serve != nil {
		s.Serve(r, &cfg)
	}
	r.Chord.SetSeeds(seeds)
	r.Chord.Create()
	return r
}

// Receive queues the messages of a datagram. They are handled at the next step.
func (r *Rig) Receive(from wire.Addr, datagram []byte) {
	r.Inlet.Receive(r.Handler, from.Endpoint, datagram)
}

// Settle steps until the queues are empty, and returns the messages sent.
func (r *Rig) Settle(t *testing.T) []wire.Message {
	t.Helper()
	for more := true; more; {
		more = r.Step(r.Now)
	}
	return Decode(t, r.Link.Take()...)
}

// Drops returns the counters that are not zero.
func (r *Rig) Drops() map[string]uint64 {
	drops := r.Env.Drops.ByName()
	for name, count := range drops {
		if count == 0 {
			delete(drops, name)
		}
	}
	return drops
}

// Encode returns one datagram with all the messages.
func Encode(messages ...wire.Message) []byte {
	var encoder wire.Encoder
	datagram := []byte{wire.Plain}
	for i := range messages {
		datagram = encoder.Append(datagram, &messages[i])
	}
	return datagram
}

// Decode returns the messages of some datagrams, and fails the test if one is malformed.
func Decode(t *testing.T, datagrams ...handler.Datagram) []wire.Message {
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

// ReceiveFrom takes a datagram that another rig has written.
func (r *Rig) ReceiveFrom(from *Rig, d handler.Datagram) {
	source := from.Env.Self.Endpoint
	if d.SidePort {
		source = netip.AddrPortFrom(source.Addr(), sidePort)
	}
	r.Inlet.Receive(r.Handler, source, d.Data)
}
