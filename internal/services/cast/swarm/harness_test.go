package swarm

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	ms = time.Millisecond
	// life is the age at which a rig's swarms expire.
	life = time.Minute
	// headByte is the whole of a rig's heads.
	headByte = 42
)

// The payload of every swarm in a rig has 64 stripes.
var (
	block       = randomBytes(1 << 20)
	blockPieces = Cut(block)
	everyPiece  = indexesBelow(len(blockPieces))
)

func randomBytes(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // it cannot fail
	return data
}

func setOf(indexes ...int) (s set) {
	for _, index := range indexes {
		s.add(index)
	}
	return s
}

// addr returns an address that never reaches a socket.
func addr(port int) wire.Addr {
	return wire.NewAddr(netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), uint16(port)))
}

func want[T comparable](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

// A rig is one node with empty ring tables, to which the test plays every peer.
// It is also the node's bulk transport. Datagrams take no time.
type rig struct {
	*Group
	rpc.Host
	t *testing.T
	// others makes and serves the calls of all peers, under the address of each in turn.
	others rpc.Host
	peers  map[wire.Addr]*peer
	swarms []*Swarm
	// ends is what the node has been told of each swarm that it joined.
	ends      map[*Swarm][]bool
	offers    map[machine.Ticket]map[int][]byte
	transfers map[machine.Ticket]*machine.Timer
}

// A peer answers each call with its report, and serves any piece.
type peer struct {
	report
	rig  *rig
	addr wire.Addr
	// pace is the time that a piece takes. With 0 it never comes.
	pace    time.Duration
	corrupt bool
	// silent loses all datagrams to it, and unproven only the probes of its address.
	silent, unproven bool
	// status and result, if set, take the place of its answer.
	status rpc.Status
	result []byte

	// shown is the node's last report, calls counts the node's calls, and heads those with a head.
	shown        report
	calls, heads int
	age          time.Duration
	invited      bool
	fetched      []int
}

type outbox func(*wire.Message)

func (o outbox) Send(m *wire.Message) { o(m) }

func newRig(t *testing.T) *rig {
	r := &rig{
		t: t, peers: map[wire.Addr]*peer{}, ends: map[*Swarm][]bool{},
		offers: map[machine.Ticket]map[int][]byte{}, transfers: map[machine.Ticket]*machine.Timer{},
	}
	r.Host = r.newHost(1, r.toPeer)
	r.Group = New(r.Host, r.accept)
	r.others = r.newHost(2, r.toNode)
	r.others.RPC.Serve(wire.Stripes, func(request *rpc.Request) { r.peers[r.others.Env.Self].serve(request) })
	r.Chord.Create()
	r.run(0)
	return r
}

func (r *rig) newHost(port int, send outbox) rpc.Host {
	cfg := config.Default()
	env := &machine.Env{Outbox: send, Bulk: r, Self: addr(port), Rand: rand.New(rand.NewPCG(1, uint64(port))), Room: wire.MaxDatagram - 1, Closed: true}
	node := chord.New(env, &cfg, r)
	return rpc.Host{Env: env, Config: &cfg, Chord: node, RPC: rpc.New(env, node, &cfg)}
}

func (r *rig) toPeer(sent *wire.Message) {
	m := new(wire.Message)
	m.CopyFrom(sent)
	if m.Type == wire.Stripes {
		r.peers[m.Destination].calls++
	}
	r.Env.Defer(func() {
		switch p := r.peers[m.Destination]; {
		case p.silent:
		case !chord.IsProbe(m):
			r.others.Env.Self = p.addr
			r.others.RPC.Handle(m)
		case !p.unproven:
			r.Chord.Handle(&wire.Message{
				Type: wire.Pred, MessageID: m.MessageID, Flags: wire.Current,
				Initiator: p.addr, Sender: p.addr, Destination: r.Env.Self, Found: p.addr,
			})
		}
	})
}

func (r *rig) toNode(sent *wire.Message) {
	m := new(wire.Message)
	m.CopyFrom(sent)
	r.Env.Defer(func() { r.RPC.Handle(m) })
}

// accept joins the swarm with key 0.
func (r *rig) accept(head *pack.Reader, age time.Duration) rpc.Status {
	if head.Uint() != headByte {
		return rpc.NotPublisher
	}
	r.joinContent(r.content(0, age))
	return rpc.OK
}

func (r *rig) Search(wire.Addr)             {}
func (r *rig) Check(wire.Addr)              {}
func (r *rig) Detour(_, _ wire.Addr)        {}
func (r *rig) Relay(_, _ wire.Addr, _ bool) {}

func (r *rig) Offer(ticket machine.Ticket, _ []byte) { r.offers[ticket] = map[int][]byte{} }
func (r *rig) Invite(_ machine.Ticket, to wire.Addr) { r.peers[to].invited = true }

func (r *rig) OfferPart(ticket machine.Ticket, part int, data []byte) {
	if !bytes.Equal(data, blockPieces[part-1]) {
		r.t.Errorf("part %d is on offer, and is not the payload's", part)
	}
	if parts := r.offers[ticket]; parts != nil {
		parts[part] = data
	}
}

func (r *rig) Withdraw(ticket machine.Ticket) {
	if timer := r.transfers[ticket]; timer != nil {
		r.Env.Stop(timer)
	}
	delete(r.offers, ticket)
	delete(r.transfers, ticket)
}

func (r *rig) Fetch(from wire.Addr, blob machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	p := r.peers[from]
	p.fetched = append(p.fetched, blob.Part-1)
	r.transfers[as] = &machine.Timer{Do: func() {
		data := slices.Clone(blockPieces[blob.Part-1])
		if p.corrupt {
			data[0]++
		}
		if blob.Ticket != p.ticket || blob.Size != len(data) || !blob.Unchecked && blob.Hash != sha256.Sum256(data) {
			done(data, errors.New("not the blob that was asked for"))
		} else {
			done(data, nil)
		}
	}}
	if p.pace > 0 {
		r.Env.After(r.transfers[as], p.pace)
	}
}

func (r *rig) run(d time.Duration) {
	env, end := r.Env, r.Env.Now+d
	env.RunDeferred()
	for at, ok := env.Deadline(); ok && at <= end; at, ok = env.Deadline() {
		env.Now = max(env.Now, at)
		if timer := env.Expired(); timer != nil {
			timer.Fire()
			env.RunDeferred()
		}
	}
	env.Now = end
}

func (r *rig) content(key uint64, age time.Duration) Content {
	began := r.Env.Now - age
	return Content{Key: key, Size: len(block), Root: blockPieces.Root(), Head: []byte{headByte}, Began: began, Expires: began + life}
}

func (r *rig) joinContent(c Content) (s *Swarm) {
	s = r.Join(c, func(whole bool) { r.ends[s] = append(r.ends[s], whole) })
	if s != nil {
		r.swarms = append(r.swarms, s)
	}
	return s
}

// join and seed number their swarms from 0.
func (r *rig) join() *Swarm { return r.joinContent(r.content(uint64(len(r.swarms)), 0)) }

func (r *rig) seed(deal bool) *Swarm {
	s := r.Seed(r.content(uint64(len(r.swarms)), 0), blockPieces, deal)
	r.swarms = append(r.swarms, s)
	return s
}

func (r *rig) peer(has set, pace time.Duration) *peer {
	p := &peer{report: report{ticket: r.others.Env.NewTicket(), has: has}, rig: r, addr: addr(10 + len(r.peers)), pace: pace}
	r.peers[p.addr] = p
	return p
}

// link returns a new peer that has called swarm 0.
func (r *rig) link(has set, pace time.Duration) *peer {
	r.t.Helper()
	p := r.peer(has, pace)
	want(r.t, "a new link's call", p.tell(0), nil)
	return p
}

// suggest returns new peers that have nothing, in the order in which s should link to them.
func (r *rig) suggest(s *Swarm, count int) (peers []*peer) {
	for range count {
		peers = slices.Insert(peers, 0, r.peer(set{}, 0))
		s.Suggest(peers[0].addr)
	}
	return peers
}

func called(peers []*peer) (count int) {
	for _, p := range peers {
		count += min(p.calls, 1)
	}
	return count
}

func (p *peer) serve(request *rpc.Request) {
	args := pack.NewReader(request.Args)
	_, p.shown = args.Uint(), readReport(args)
	if args.Len() > 0 {
		p.age = rpc.ReadDuration(args)
		want(p.rig.t, "the head", args.Uint(), headByte)
		p.heads++
	}
	want(p.rig.t, "reading the node's call", args.Err(), nil)
	result := p.result
	if result == nil {
		result = p.encode()
	}
	request.Answer(p.status, rpc.Result{Args: result})
}

func (p *peer) encode() []byte {
	var w pack.Writer
	p.writeTo(&w)
	return w.Bytes()
}

// args returns those of a call with the peer's report, and then some numbers.
func (p *peer) args(key uint64, rest ...uint64) []byte {
	var w pack.Writer
	w.Uint(key)
	w.Raw(p.encode())
	for _, number := range rest {
		w.Uint(number)
	}
	return w.Bytes()
}

func (p *peer) tell(key uint64, rest ...uint64) error { return p.call(p.args(key, rest...)) }

// call returns rpc.ErrSilent unless the node answers at once.
func (p *peer) call(args []byte) error {
	r, outcome := p.rig, rpc.ErrSilent
	r.others.Env.Self = p.addr
	r.others.RPC.Call(rpc.Call{Type: wire.Stripes, To: r.Env.Self, Args: args, Deadline: life}, func(result rpc.Result, err error) {
		outcome = err
		if err == nil {
			p.shown = readReport(pack.NewReader(result.Args))
		}
	})
	r.run(0)
	return outcome
}

// gain has the peer tell swarm 0 of more pieces.
func (p *peer) gain(pieces set) {
	p.rig.t.Helper()
	p.has = p.has.union(pieces)
	want(p.rig.t, "a link's call", p.tell(0), nil)
}

func (r *rig) wantEnds(s *Swarm, ends ...bool) {
	r.t.Helper()
	r.run(0)
	if !slices.Equal(r.ends[s], ends) {
		r.t.Errorf("swarm %d has ended with %v, want %v", s.Key, r.ends[s], ends)
	}
}

func (r *rig) wantNothingLeft() {
	r.t.Helper()
	r.run(0)
	want(r.t, "offers", len(r.offers), 0)
	want(r.t, "transfers", len(r.transfers), 0)
	want(r.t, "idle", r.Idle(), true)
	for _, s := range r.swarms {
		want(r.t, "a timer is set", s.timer.Armed(), false)
	}
}
