package engine_test

import (
	"fmt"
	"math/bits"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// drawn is what one request made the node send to one address.
type drawn struct{ acks, probes, replies, replyBytes int }

func (d *drawn) add(m *wire.Message) {
	switch m.Type {
	case wire.Ack:
		d.acks++
	case wire.Join, wire.FindSucc, wire.FindPred:
		d.probes++
	default:
		d.replies++
		d.replyBytes += len(encode(*m))
	}
}

// strangersRequests returns requests of one type that share no address, from
// each place on the ring and for each id that the node treats in its own way.
func (s *scene) strangersRequests(kind wire.Type) (requests []wire.Message) {
	me := s.self.ID
	before, after := s.truth.Predecessor(me).ID, s.truth.Successor(me).ID
	opposite := me.Add(ring.Pow2(ring.Bits - 1))
	for _, place := range []ring.Range{{From: before, To: me}, {From: me, To: after}, {From: opposite, To: before}} {
		for _, id := range []ring.ID{me, me.Prev(), opposite.Prev()} {
			direct := s.message(kind, s.between(place.From, place.To))
			relayed := s.message(kind, s.between(place.From, place.To))
			relayed.Sender = s.between(place.From, place.To)
			// Some types are heeded only for an address that the node has heard of.
			s.Chord.Verify(relayed.Sender)
			s.Chord.Verify(relayed.Found)
			direct.ID, relayed.ID = id, id
			requests = append(requests, direct, relayed)
		}
	}
	misaddressed := s.message(kind, s.next())
	misaddressed.Destination = s.members[0]
	return append(requests, misaddressed)
}

func TestNoMessageAmplifies(t *testing.T) {
	// At this rate one request makes its source busy, so the limiter probes it too.
	settings := defaults()
	settings.RateLimit, settings.Cube.Dimension = 3, 2
	for state, name := range stateNames {
		for _, ipv6 := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s ipv6=%t", name, ipv6), func(t *testing.T) {
				var total drawn
				delivered := 0
				for _, kind := range everyType() {
					s := newScene(t, settings, state, ipv6)
					s.checkAmplification(kind, &total)
					delivered += s.delivered
				}
				if total.acks == 0 || total.replies == 0 || total.probes == 0 || (delivered > 0) != (state == chord.Member) {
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
}

const noFrame = -1

var lastOps = map[wire.Type]rpc.Op{wire.Store: opWake, wire.Cube: opCommit, wire.Trace: opCompare}

// trials returns no flag, each flag, each pair and all, with each body that kind may have.
func trials(kind wire.Type) (all []trial) {
	const everyFlag = wire.Taken<<1 - 1
	for flags := range everyFlag + 1 {
		switch count := bits.OnesCount64(uint64(flags)); {
		case hasFrame(kind) && (count <= 1 || flags == everyFlag):
			all = append(all, trial{flags, noFrame, 0}, trial{flags, 0, 0}, trial{flags, 1 << 20, 0})
		case !hasFrame(kind) && (count <= 2 || flags == everyFlag):
			all = append(all, trial{flags, noFrame, 0})
		}
	}
	for op := opCompare; op <= lastOps[kind]; op++ {
		all = append(all, trial{0, 0, op}, trial{everyFlag, 100, op}, trial{0, 1 << 20, op})
	}
	return all
}

func (s *scene) checkAmplification(kind wire.Type, total *drawn) {
	requests := s.strangersRequests(kind)
	if kind == wire.Store {
		s.fillStore()
	}
	if kind == wire.Cube {
		s.fillCube()
	}
	s.run(time.Minute)
	ledger := map[wire.Addr]drawn{}
	var op rpc.Op
	s.watch = func(m wire.Message) {
		if to := m.Destination; !s.truth.Has(to) {
			d := ledger[to]
			d.add(&m)
			total.add(&m)
			s.checkUnderstood(&m, op)
			ledger[to] = d
		}
	}
	for round, trial := range trials(kind) {
		clear(ledger)
		op = trial.op
		for i := range requests {
			m := &requests[i]
			m.Flags, m.MessageID, m.Tail = trial.flags, uint64(i), wire.Tail{}
			if trial.op != 0 && kind == wire.Cube {
				m.Tail = s.cubeCall(trial.op, i, trial.payload)
			} else if trial.op != 0 && kind == wire.Trace {
				m.Tail = frame(rpc.OK, traceArgs(m.ID, m.Sender.ID, i%2), trial.payload)
			} else if trial.op != 0 {
				m.Tail = s.storeCall(trial.op, i, trial.payload)
			} else if trial.payload != noFrame {
				m.Tail = frame(rpc.OK, castArgs(uint64(round*len(requests)+i), m.ID, time.Second), trial.payload)
			}
			s.deliver(*m)
		}
		s.run(time.Minute)
		if s.bulk.fetches > 0 {
			s.t.Fatalf("%v with %+v made the node fetch from a stranger", kind, trial)
		}
		for i, m := range requests {
			for _, to := range []wire.Addr{m.Sender, m.Initiator} {
				if d := ledger[to]; max(d.acks, d.probes, d.replies) > 1 || d.replyBytes > chord.Amplification*m.Size() {
					s.t.Fatalf("%v %d, of %d bytes with %+v, drew %+v to %v", kind, i, m.Size(), trial, d, to)
				}
			}
		}
	}
}
