package services_test

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// script is a fuzzer's input, read as choices. Past its end, each is the first.
type script []byte

func (s *script) below(n int) int {
	if len(*s) == 0 {
		return 0
	}
	choice := int((*s)[0]) % n
	*s = (*s)[1:]
	return choice
}

func pick[T any](s *script, options ...T) T { return options[s.below(len(options))] }

// adversary sees all that the node sends, and may speak for any address.
type adversary struct {
	*scene
	script *script
	types  []wire.Type
	cast   []wire.Addr
	// recent is the node's last requests, newest first.
	recent      []wire.Message
	openLookups int
	openCasts   int // and operations of the store and the cube
	left        bool
	// hops is where each request went, by its id.
	hops map[uint64]wire.Addr
	// forged is the one message that was sent in the name of each of some strangers, who never answer.
	forged map[netip.AddrPort]wire.Message
	sent   ledger
}

var multicast = rig.At("224.0.0.1:7730")

func FuzzHandler(f *testing.F) {
	random := rand.NewChaCha8([32]byte{})
	for range long.Pick(12, 60) {
		seed := make([]byte, 1000)
		_, _ = random.Read(seed)
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		const maxScript = 4096
		choices, settings := script(input[:min(len(input), maxScript)]), rig.Defaults()
		settings.Closed = pick(&choices, false, true)
		settings.Routing.Mode = pick(&choices, config.Fast, config.Enecuum, config.Plain)
		settings.Routing.Successors = pick(&choices, 16, 1, 3, 24)
		settings.Routing.Cache = pick(&choices, 1024, 0, 2)
		settings.Cube.Dimension = pick(&choices, 2, 1, 5, 0)
		state := pick(&choices, chord.Member, chord.Joining)
		a := newAdversary(newScene(t, settings, state, pick(&choices, false, true)), &choices)
		for len(choices) > 0 {
			a.act()
			a.CheckTables(t)
			a.checkRing(settings.Routing.Successors)
		}
		a.Silent = true
		a.Run(settings.Timeouts.Lookup + time.Second)
		if a.openLookups != 0 {
			t.Fatalf("%d lookups did not end exactly once", a.openLookups)
		}
		a.Run(2 * settings.Timeouts.Send)
		for victim, m := range a.forged {
			if d := a.sent[victim]; !settings.Closed && d.exceeds(&m) {
				t.Fatalf("%+v drew %+v", m, d)
			}
		}
		if a.openCasts != 0 || a.RPC.Reserved() != 0 || len(a.Bulk.Open) != 0 {
			t.Fatalf("%d messages did not end exactly once; %d bytes and %d tickets are held", a.openCasts, a.RPC.Reserved(), len(a.Bulk.Open))
		}
	})
}

func newAdversary(s *scene, choices *script) *adversary {
	a, me := &adversary{scene: s, script: choices, types: rig.EveryType()}, s.Self.ID
	a.hops, a.forged, a.sent = map[uint64]wire.Addr{}, map[netip.AddrPort]wire.Message{}, ledger{}
	before, after := s.Truth.Predecessor(me), s.Truth.Successor(me)
	a.cast = append([]wire.Addr{s.Self, before, after, multicast, rig.At("192.0.2.1:1"), rig.At("[2001:db8::1]:1")}, s.Members[:8]...)
	for range 3 {
		a.cast = append(a.cast, s.Between(before.ID, me), s.Between(me, after.ID), s.Next())
	}
	selves := []wire.Addr{s.Self}
	s.Chord.Subscribe(func(e chord.Event) {
		if e.Kind == chord.AddressChanged {
			s.Self, selves = e.Peer, append(selves, e.Peer)
		}
	})
	s.Watch = func(m wire.Message) {
		relayed := m.Flags.Has(wire.Detoured) && s.Hop == m.Destination
		if m.Destination.Endpoint == multicast.Endpoint || s.Hop == multicast || !slices.Contains(selves, m.Sender) && !relayed {
			s.T.Fatalf("sent %+v", m)
		}
		if chord.IsProbe(&m) && m.Destination == m.Sender {
			s.T.Fatalf("the node probes itself: %+v", m)
		}
		a.sent.add(m)
		if _, victim := a.forged[m.Destination.Endpoint]; victim {
			return
		}
		a.hops[m.MessageID] = s.Hop
		if m.Type != wire.Ack && m.Type != wire.Succ && m.Type != wire.Pred && m.Type != wire.Result {
			m.Tail.Bytes = slices.Clone(m.Tail.Bytes)
			a.recent = slices.Insert(a.recent[:min(len(a.recent), 7)], 0, m)
		}
	}
	return a
}

func (a *adversary) act() {
	switch choice := a.script.below(64); {
	case choice < 3:
		a.impersonate()
	case choice < 20:
		a.intercept()
	case choice < 30:
		a.send(a.echo(a.invent()))
	case choice < 32 && a.Cube != nil:
		a.callCube()
	case choice < 33 && a.Cube != nil:
		a.useCube()
	case choice < 36:
		a.send(a.invent())
	case choice < 39:
		a.callStore()
	case choice < 40:
		a.useStore()
	case choice < 44:
		m := a.invent()
		m.Type = pick(a.script, callTypes...)
		a.send(m)
	case choice < 46:
		a.startCast()
	case choice < 56:
		a.Run(pick(a.script, time.Millisecond, 60*time.Millisecond, 400*time.Millisecond, time.Second, 6*time.Second))
	case choice < 59:
		a.Silent = !a.Silent
	case choice < 62:
		a.openLookups++
		a.Chord.Lookup(a.id(), func(chord.Answer) { a.openLookups-- })
	case choice == 62 && a.script.below(8) == 7:
		a.swarm(1000)
	case choice == 63 && a.script.below(4) == 3:
		a.leave()
	}
	a.Run(0)
}

// intercept waits for the node's next requests, and answers in the ring's place.
func (a *adversary) intercept() {
	const step, waitLimit = 20 * time.Millisecond, 5 * time.Second
	wasSilent := a.Silent
	a.Silent, a.recent = true, nil
	for end := a.Now + waitLimit; len(a.recent) == 0 && a.Now < end; {
		a.Run(step)
	}
	a.send(a.echo(a.invent()))
	a.Silent = wasSilent
}

// impersonate sends one message in the name of a new stranger.
func (a *adversary) impersonate() {
	s, me := a.script, a.Self.ID
	victim := pick(s, a.Next(), a.Between(me, a.Truth.Successor(me).ID), a.Between(a.Truth.Predecessor(me).ID, me))
	m := a.Message(pick(s, wire.Ping, wire.Dial, wire.Join, wire.FindPred, pick(s, a.types...)), victim)
	m.Flags, m.ID = a.flags(), a.id()
	if hasFrame(m.Type) {
		m.Tail = a.frame(m.Type)
	}
	m.Pad(pick(s, 0, rig.PaddedDial))
	a.forged[victim.Endpoint] = m
	if m.Flags.Has(wire.Detoured) {
		a.Receive(a.addr(), rig.Encode(m))
	} else {
		a.Deliver(m)
	}
}

// flags leaves out those of detours and dials half of the time, as they cut most messages short.
func (a *adversary) flags() wire.Flags {
	s := a.script
	return wire.Flags(s.below(256)) | pick(s, 0, wire.Detoured*wire.Flags(s.below(32)))
}

// startCast has the node send a message of its own.
func (a *adversary) startCast() {
	a.openCasts++
	payload := rpc.NewPayload(make([]byte, pick(a.script, 0, 1100, 2000)))
	if kind := pick(a.script, wire.Broadcast, wire.Multicast, wire.Single); kind == wire.Broadcast {
		a.Cast.Broadcast("", cast.NewBody(payload.Bytes), func(cast.Report, error) { a.openCasts-- })
	} else {
		a.Cast.Multicast(kind, "", []ring.ID{a.id(), a.id()}, payload, func([]cast.Outcome) { a.openCasts-- })
	}
}

// callStore sends a well-formed call of the store.
func (a *adversary) callStore() {
	s, m := a.script, a.Message(wire.Store, a.addr())
	m.MessageID = uint64(s.below(8))
	op, variant := rpc.Op(1+s.below(int(lastStoreOp))), s.below(256)
	id := []wire.StoreID{wire.NoStore, wire.UnmigratedStore, otherStore, ourStore}[min(variant/16, 3)]
	if id == ourStore && a.Chord.Store() == wire.NoStore {
		a.joinStore()
	}
	m.Tail = a.storeCall(id, op, variant, pick(s, 0, 100, 2000, 2001))
	a.Deliver(m)
}

// useStore has the node read or write a key, or do what an operator may ask.
func (a *adversary) useStore() {
	a.openCasts++
	switch key := a.storeKey(a.script.below(4)); a.script.below(9) {
	case 0:
		a.Store.Get(key, func(table.Record, error) { a.openCasts-- })
	case 1:
		a.Store.Delete(key, func(int, error) { a.openCasts-- })
	case 2:
		a.Store.Scan(ring.Hash(key), true, func(store.Page, error) { a.openCasts-- })
	case 3:
		records := []table.Record{{Key: key, Version: table.Version{Time: 1}}, {Key: []byte("other"), Version: table.Version{Time: 1}}}
		a.Store.Restore(records, func([]bool, error) { a.openCasts-- })
	case 4:
		a.Store.Holders(key, func(store.Holding, error) { a.openCasts-- })
	case 5:
		a.Store.Losses(len(key) > 0, func([]store.Holding, error) { a.openCasts-- })
	case 6:
		a.Store.Init(func(store.Creation, error) { a.openCasts-- })
	default:
		value := rpc.NewPayload(make([]byte, pick(a.script, 0, 1100, 2000)))
		a.Store.Put(key, value, pick(a.script, 0, time.Second), func(int, error) { a.openCasts-- })
	}
}

// callCube sends a well-formed call of the cube.
func (a *adversary) callCube() {
	s, m := a.script, a.Message(wire.Cube, a.addr())
	m.MessageID = uint64(s.below(8))
	m.Tail = a.cubeCall(rpc.Op(1+s.below(int(opCommit))), s.below(256), pick(s, 0, 100, 2000, 2001))
	a.Deliver(m)
}

// useCube has the node read or write a record of any cluster, or count the clusters.
func (a *adversary) useCube() {
	a.openCasts++
	ended := func(cube.Result, error) { a.openCasts-- }
	switch key := pick(a.script, a.storeKey(0), []byte{byte(a.script.below(8))}); a.script.below(3) {
	case 0:
		a.Cube.Get(key, ended)
	case 1:
		a.Cube.Put(key, rpc.NewPayload(make([]byte, pick(a.script, 0, 1100, 2000))), ended)
	default:
		a.Cube.Census(func([]cube.Cluster) { a.openCasts-- })
	}
}

func (a *adversary) leave() {
	if !a.left {
		a.left = true
		a.Leave(func(error) {})
	}
}

// frame is well formed, though its args need not suit its type.
func (a *adversary) frame(kind wire.Type) wire.Tail {
	s := a.script
	size := pick(s, 0, 100, 2000, 2001, 1<<30)
	args := a.signedArgs(kind, uint64(s.below(8)), a.id(), pick(s, time.Second, 0, time.Hour), size)
	switch kind {
	case wire.Result:
		args = reachedOne
	case wire.Gateway:
		args = gatewayArgs(pick(s, opAttach, rpc.Op(s.below(int(opCall)+2))))
	}
	status := pick(s, rpc.OK, rpc.OK, rpc.Unknown, rpc.Status(s.below(16)))
	return frame(status, pick(s, args, args, args, nil), size)
}

func (a *adversary) addr() wire.Addr { return pick(a.script, a.cast...) }

func (a *adversary) id() ring.ID {
	near := a.addr().ID
	return pick(a.script, a.Self.ID.Prev(), near, near.Prev(), near.Next(), a.Self.ID.Add(ring.Pow2(ring.Bits-1)))
}

func (a *adversary) invent() wire.Message {
	s := a.script
	m := a.Message(pick(s, a.types...), a.addr())
	m.Flags, m.MessageID, m.ID = a.flags(), uint64(s.below(4)), a.id()
	if m.Flags.Has(wire.Detoured) {
		m.Destination = pick(s, a.Self, a.addr())
	}
	m.Initiator, m.Found = pick(s, m.Sender, a.addr()), pick(s, m.Sender, a.Self, a.addr())
	m.Predecessor = pick(s, wire.Addr{}, a.addr())
	m.Retransmit, m.Hops = pick(s, 0, 0, 1, 22, 23), pick(s, 0, 1<<31-1)
	m.Successors = a.Truth.Successors(pick(s, a.Self, a.addr()).ID, pick(s, 0, 1, 3, 22))
	if len(m.Successors) > 0 {
		m.Successors[s.below(len(m.Successors))] = a.addr()
	}
	return m
}

// echo gives m the id of a recent request, and mostly makes it fit as the answer.
func (a *adversary) echo(m wire.Message) wire.Message {
	if len(a.recent) == 0 {
		return m
	}
	s := a.script
	request := pick(s, a.recent...)
	m.MessageID = request.MessageID
	reply := wire.Succ
	if request.Type == wire.FindPred {
		reply = wire.Pred
	} else if isCall(request.Type) || request.Type == wire.Poll {
		reply = wire.Result
	} else if request.Type == wire.Ping {
		reply = wire.Pong
	} else if request.Type == wire.Dial || request.Flags.Has(wire.DialBack) {
		reply = wire.Observed
	}
	m.Type, m.Flags = pick(s, reply, reply, reply, wire.Ack, m.Type), pick(s, 0, 0, wire.Leaving, m.Flags)
	m.Flags, m.Destination = m.Flags|request.Flags&wire.Detoured, request.Sender
	if request.Type == wire.Store && m.Type == wire.Result && pick(s, true, true, false) {
		result, payload := a.storeResult(&request, s.below(256))
		m.Tail = frameWith(result, payload)
		if size := pick(s, 0, 0, 100, 2000); size > 0 {
			m.Tail = frame(rpc.OK, result, size)
		}
	}
	if request.Type == wire.Cube && m.Type == wire.Result && pick(s, true, true, false) {
		m.Tail = frame(rpc.OK, a.cubeResult(&request, s.below(256)), pick(s, 0, 0, 100, 2000))
	}
	m.Sender = pick(s, request.Destination, request.Destination, m.Sender)
	m.Found = pick(s, m.Sender, m.Found)
	if pick(s, true, false) {
		m.Successors = slices.DeleteFunc(m.Successors, func(p wire.Addr) bool { return p == m.Sender })
	}
	return m
}

func (a *adversary) send(m wire.Message) {
	if hasFrame(m.Type) && m.Tail.Count == 0 && a.script.below(8) < 7 {
		m.Tail = a.frame(m.Type)
	}
	m.Pad(pick(a.script, 0, 0, 400, a.Link.Largest-1))
	if m.Flags.Has(wire.Detoured) && m.Destination == a.Self {
		a.Receive(cmp.Or(a.hops[m.MessageID], a.addr()), rig.Encode(m))
	} else {
		a.Deliver(m)
	}
}

func (a *adversary) checkRing(maxSuccessors int) {
	list, last := a.Chord.AppendSuccessors(nil), a.Self.ID
	for _, next := range list {
		if !next.ID.Between(last, a.Self.ID) || next == multicast || len(list) > maxSuccessors {
			a.T.Fatalf("successors of %v = %v", a.Self, list)
		}
		last = next.ID
	}
	if p := a.Chord.Predecessor(); p == a.Self || p == multicast {
		a.T.Fatalf("predecessor of %v = %v", a.Self, p)
	}
}
