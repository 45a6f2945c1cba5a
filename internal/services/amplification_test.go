package services_test

import (
	"fmt"
	"math/bits"
	"net/netip"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// drawn is what one request made the node send to one address.
type drawn struct{ acks, probes, replies, dialBacks, pings, relayedPings, replyBytes, bytes int }

func (d *drawn) add(m *wire.Message) {
	size := len(rig.Encode(*m))
	d.bytes += size
	switch {
	case m.Type == wire.Ack:
		d.acks++
	case m.Type == wire.Join, m.Type == wire.FindSucc, m.Type == wire.FindPred:
		d.probes++
	case m.Type == wire.Ping && m.Flags.Has(wire.Detoured):
		d.relayedPings++
	case m.Type == wire.Ping:
		d.pings++
	case m.Type == wire.Observed && m.Flags.Has(wire.DialBack):
		d.dialBacks++
		d.replyBytes += size
	default:
		d.replies++
		d.replyBytes += size
	}
}

// exceeds reports whether d is more than docs/wire.md lets a request draw.
func (d *drawn) exceeds(request *wire.Message) bool {
	dialBacks, pings, relayedPings := 0, 0, 0
	if request.Type == wire.Dial || request.Type == wire.Join && request.Flags.Has(wire.DialBack) {
		dialBacks = 3
	}
	if request.Flags&(wire.Retried|wire.Detoured) != 0 {
		pings, relayedPings = 1, 9
	}
	return max(d.acks, d.probes, d.replies) > 1 || d.replyBytes > chord.Amplification*request.Size() ||
		d.dialBacks > dialBacks || d.pings > pings || d.relayedPings > relayedPings
}

// A ledger is what each address has been sent, by the node or at its asking.
type ledger map[netip.AddrPort]drawn

func (l ledger) add(m wire.Message) {
	if m.Type == wire.Dial && m.Initiator != m.Sender { // the member that gets it dials back
		m = wire.Message{
			Type: wire.Observed, Flags: wire.DialBack, MessageID: m.MessageID,
			Initiator: m.Destination, Sender: m.Destination, Destination: m.Initiator, Found: m.Initiator,
		}
	}
	d := l[m.Destination.Endpoint]
	d.add(&m)
	l[m.Destination.Endpoint] = d
}

// strangersRequests returns requests of one type that share no address, from
// each place on the ring and for each id that the node treats in its own way.
func (s *scene) strangersRequests(kind wire.Type) (requests []wire.Message) {
	me := s.Self.ID
	before, after := s.Truth.Predecessor(me).ID, s.Truth.Successor(me).ID
	opposite := me.Add(ring.Pow2(ring.Bits - 1))
	for _, place := range []ring.Range{{From: before, To: me}, {From: me, To: after}, {From: opposite, To: before}} {
		for _, id := range []ring.ID{me, me.Prev(), opposite.Prev()} {
			direct := s.Message(kind, s.Between(place.From, place.To))
			relayed := s.Message(kind, s.Between(place.From, place.To))
			relayed.Sender = s.Between(place.From, place.To)
			// Some types are heeded only for an address that the node has heard of.
			s.Chord.Verify(relayed.Sender)
			s.Chord.Verify(relayed.Found)
			direct.ID, relayed.ID = id, id
			requests = append(requests, direct, relayed)
		}
	}
	misaddressed := s.Message(kind, s.Next())
	misaddressed.Destination = s.Members[0]
	transit := s.Message(kind, s.Next())
	transit.Destination = s.Next()
	return append(requests, misaddressed, transit)
}

func TestNoMessageAmplifies(t *testing.T) {
	// At this rate one request makes its source busy, so the limiter probes it too.
	settings := rig.Defaults()
	settings.RateLimit, settings.Cube.Dimension = 3, 2
	for state, name := range rig.StateNames {
		for _, ipv6 := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s ipv6=%t", name, ipv6), func(t *testing.T) {
				if state != chord.Member || ipv6 {
					long.Only(t)
				}
				var total drawn
				delivered := 0
				for _, kind := range rig.EveryType() {
					s := newScene(t, settings, state, ipv6)
					if kind == wire.Store {
						s.joinStore()
						s.settleSeat()
					}
					s.checkAmplification(kind, &total)
					delivered += s.delivered
				}
				// A node with no store takes that of a caller, so it has more reason to ask who that is.
				newScene(t, settings, state, ipv6).checkAmplification(wire.Store, &total)
				if total.acks == 0 || total.replies == 0 || total.probes == 0 || total.pings == 0 ||
					(delivered > 0 && total.dialBacks > 0 && total.relayedPings > 0) != (state == chord.Member) {
					t.Errorf("the requests drew %+v and %d deliveries, so they were not heeded aright", total, delivered)
				}
			})
		}
	}
}

// A trial is the flags and the body that a round of requests have.
type trial struct {
	flags wire.Flags
	// payload is its size, or noFrame.
	payload int
	// op is the call of the store or the cube, or 0 for the args of a message. A trace has one op.
	op rpc.Op
	// store is the one in whose name a call of the store is made.
	store wire.StoreID
}

const (
	noFrame = -1
	// padded gives a call an empty payload, and a dial or a join the least size that draws all.
	padded    = 0
	everyFlag = wire.Current<<1 - 1
)

var lastOps = map[wire.Type]rpc.Op{wire.Cube: opCommit, wire.Trace: opCompare, wire.Gateway: opCall}

// trials returns no flag, each flag, each pair and all, with each body that kind may have.
// The flags of detours and dials come in the sets that have a meaning.
func trials(kind wire.Type) (all []trial) {
	for flags := range everyFlag + 1 {
		switch count := bits.OnesCount64(uint64(flags)); {
		case hasFrame(kind) && (count <= 1 || flags == everyFlag):
			all = append(all, trial{flags: flags, payload: noFrame}, trial{flags: flags, payload: 0}, trial{flags: flags, payload: 1 << 20})
		case !hasFrame(kind) && (count <= 2 || flags == everyFlag):
			all = append(all, trial{flags: flags, payload: noFrame})
		}
	}
	const laterFlags = wire.Taken | wire.DialBack | wire.Retried | wire.Newcomer
	for _, flags := range []wire.Flags{wire.DialBack, wire.DialBack | wire.Current, wire.Taken, wire.Retried, laterFlags, laterFlags | everyFlag} {
		all = append(all, trial{flags: flags, payload: padded})
	}
	for _, flags := range []wire.Flags{0, wire.Retried, laterFlags | everyFlag} {
		all = append(all, trial{flags: flags | wire.Detoured, payload: padded})
	}
	if kind == wire.Dial || kind == wire.Join {
		all = append(all, trial{flags: wire.DialBack | wire.Current, payload: noFrame})
	}
	for op := opCompare; op <= lastOps[kind]; op++ {
		all = append(all, callTrials(op, wire.NoStore)...)
	}
	for op, name := range shared.OpNames {
		if kind == wire.Store && name != "" {
			all = append(all, callTrials(rpc.Op(op), ourStore)...)
			all = append(all, trial{op: rpc.Op(op), store: wire.NoStore}, trial{op: rpc.Op(op), store: otherStore})
		}
	}
	return all
}

func callTrials(op rpc.Op, id wire.StoreID) []trial {
	return []trial{{op: op, store: id}, {flags: everyFlag, payload: 100, op: op, store: id}, {payload: 1 << 20, op: op, store: id}}
}

func (s *scene) checkAmplification(kind wire.Type, total *drawn) {
	requests := s.strangersRequests(kind)
	if kind == wire.Store {
		s.fillStore()
	}
	if kind == wire.Cube {
		s.fillCube()
	}
	s.Run(time.Minute)
	sent := ledger{}
	relays := make([]wire.Addr, len(requests))
	for i, m := range requests {
		relays[i] = m.Sender
		if m.Destination == s.Self {
			relays[i] = s.Next()
		}
	}
	var present trial
	s.Watch = func(m wire.Message) {
		sent.add(m)
		if !s.Truth.Has(m.Destination) {
			total.add(&m)
			s.checkUnderstood(&m, present)
		}
	}
	for round, trial := range trials(kind) {
		clear(sent)
		present = trial
		for i := range requests {
			m := &requests[i]
			m.Flags, m.MessageID, m.Tail = trial.flags, uint64(i), wire.Tail{}
			if trial.op != 0 && kind == wire.Cube {
				m.Tail = s.cubeCall(trial.op, i, trial.payload)
			} else if trial.op != 0 && kind == wire.Trace {
				m.Tail = frame(rpc.OK, traceArgs(m.ID, m.Sender.ID, i%2), trial.payload)
			} else if trial.op != 0 && kind == wire.Gateway {
				m.Tail = frame(rpc.OK, gatewayArgs(trial.op), trial.payload)
			} else if trial.op != 0 {
				m.Tail = s.storeCall(trial.store, trial.op, i, trial.payload)
			} else if trial.payload != noFrame && hasFrame(kind) {
				m.Tail = frame(rpc.OK, s.signedArgs(kind, uint64(round*len(requests)+i), m.ID, time.Second, trial.payload), trial.payload)
			} else if trial.payload == padded && (kind == wire.Dial || kind == wire.Join) {
				m.Pad(rig.PaddedDial)
			}
			if m.Flags.Has(wire.Detoured) {
				s.Receive(relays[i], rig.Encode(*m))
			} else {
				s.Deliver(*m)
			}
		}
		s.Run(time.Minute)
		if s.Bulk.Fetches > 0 {
			s.T.Fatalf("%v with %+v made the node fetch from a stranger", kind, trial)
		}
		for i, m := range requests {
			for _, to := range []wire.Addr{m.Sender, m.Initiator, m.Destination, relays[i]} {
				if d := sent[to.Endpoint]; !s.Truth.Has(to) && d.exceeds(&m) {
					s.T.Fatalf("%v %d, of %d bytes with %+v, drew %+v to %v", kind, i, m.Size(), trial, d, to)
				}
			}
		}
	}
}
