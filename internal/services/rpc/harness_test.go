package rpc

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// These addresses never reach a socket.
var self, peer, stranger = addr(1), addr(2), addr(3)

func addr(port int) wire.Addr {
	return wire.NewAddr(netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), uint16(port)))
}

// A rig is one endpoint, to which the test plays every other node. It is also
// the endpoint's outbox and its bulk transport.
type rig struct {
	*Endpoint
	t    *testing.T
	sent map[wire.Type][]sent
	// answersProbes makes the other nodes alive, and able to prove their addresses.
	answersProbes bool
	// fetches ends each fetch that was begun, and offers has the tickets not yet withdrawn.
	fetches []func([]byte, error)
	offers  map[machine.Ticket]bool
	invited []wire.Addr
}

type sent struct {
	wire.Message
	at time.Duration
}

func newRig(t *testing.T) *rig {
	r, cfg := &rig{t: t, sent: map[wire.Type][]sent{}, offers: map[machine.Ticket]bool{}}, config.Default()
	env := &machine.Env{Outbox: r, Bulk: r, Self: self, Rand: rand.New(rand.NewPCG(1, 2)), Room: wire.MaxDatagram - 1}
	r.Endpoint = New(env, chord.New(env, &cfg, r), &cfg)
	r.chord.Create()
	return r
}

func (r *rig) Send(m *wire.Message) {
	s := sent{at: r.env.Now}
	s.CopyFrom(m)
	r.sent[m.Type] = append(r.sent[m.Type], s)
	if r.answersProbes && chord.IsProbe(m) {
		reply := replyTo(m)
		r.env.Defer(func() { r.chord.Handle(reply) })
	}
}

func replyTo(probe *wire.Message) *wire.Message {
	from := probe.Destination
	return &wire.Message{
		Type: wire.Pred, MessageID: probe.MessageID, Flags: wire.Current,
		Initiator: from, Sender: from, Destination: self, Found: from,
	}
}

// answerOneProbe has peer show that it is alive, by a probe that is no call's.
func (r *rig) answerOneProbe() {
	r.answersProbes = true
	r.chord.Capabilities.Discover(peer, func(bool) {})
	r.answersProbes = false
}

func (r *rig) Offer(ticket machine.Ticket, _ []byte) { r.offers[ticket] = true }
func (r *rig) Invite(_ machine.Ticket, to wire.Addr) { r.invited = append(r.invited, to) }
func (r *rig) Search(wire.Addr)                      {}
func (r *rig) Check(wire.Addr)                       {}
func (r *rig) Detour(_, _ wire.Addr)                 {}
func (r *rig) OfferPart(machine.Ticket, int, []byte) {}
func (r *rig) Relay(_, _ wire.Addr, _ bool)          {}
func (r *rig) Withdraw(ticket machine.Ticket)        { delete(r.offers, ticket) }

func (r *rig) Fetch(_ wire.Addr, _ machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	r.offers[as], r.fetches = true, append(r.fetches, done)
}

func (r *rig) run(d time.Duration) {
	end := r.env.Now + d
	r.env.RunDeferred()
	for at, ok := r.env.Deadline(); ok && at <= end; at, ok = r.env.Deadline() {
		r.env.Now = max(r.env.Now, at)
		if timer := r.env.Expired(); timer != nil {
			timer.Fire()
			r.env.RunDeferred()
		}
	}
	r.env.Now = end
}

// message carries f, whether or not its type has a frame.
func message(kind wire.Type, from wire.Addr, id uint64, f frame) *wire.Message {
	m := &wire.Message{Type: kind, MessageID: id, Initiator: from, Sender: from, Destination: self}
	f.writeTo(new(pack.Writer), m)
	return m
}

func withBlob(size int) frame { return frame{blob: &machine.BlobRef{Size: size}} }

// hear hands the endpoint a message from peer.
func (r *rig) hear(kind wire.Type, id uint64, f frame) {
	r.Handle(message(kind, peer, id, f))
	r.run(0)
}

// An outcome is what a caller has been told.
type outcome struct {
	id   uint64 // of the last request sent when the call was made
	errs []error
	at   time.Duration
}

func (r *rig) track(call func(done func(Result, error))) *outcome {
	o := new(outcome)
	call(func(_ Result, err error) { o.errs, o.at = append(o.errs, err), r.env.Now })
	if requests := r.sent[wire.Single]; len(requests) > 0 {
		o.id = requests[len(requests)-1].MessageID
	}
	return o
}

func (r *rig) call(to wire.Addr, limit time.Duration) *outcome {
	return r.track(func(done func(Result, error)) {
		r.Call(Call{Type: wire.Single, To: to, Deadline: r.env.Now + limit}, done)
	})
}

// wantEnded checks how a call has ended: with no want, that it is still open.
func (r *rig) wantEnded(o *outcome, want ...error) {
	r.t.Helper()
	r.run(0)
	if !slices.EqualFunc(o.errs, want, errors.Is) {
		r.t.Errorf("the call ended with %v, want %v", o.errs, want)
	}
}

func (r *rig) wantSent(kind wire.Type, want int) {
	r.t.Helper()
	if got := len(r.sent[kind]); got != want {
		r.t.Errorf("sent %d of %v, want %d", got, kind, want)
	}
}

// wantResults checks the status of every result sent so far.
func (r *rig) wantResults(want ...Status) {
	r.t.Helper()
	var got []Status
	for _, m := range r.sent[wire.Result] {
		f, _ := readFrame(new(pack.Reader), &m.Message)
		got = append(got, f.status)
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("sent the results %q, want %q", got, want)
	}
}

func (r *rig) wantDrops(reason machine.Reason, want uint64) {
	r.t.Helper()
	if got := r.env.Drops.Count(reason); got != want {
		r.t.Errorf("%d dropped as %v, want %d", got, reason, want)
	}
}

func (r *rig) wantNothingHeld() {
	r.t.Helper()
	if r.Reserved() != 0 || len(r.offers) > 0 {
		r.t.Errorf("%d bytes are reserved, and %d blobs on offer", r.Reserved(), len(r.offers))
	}
}
