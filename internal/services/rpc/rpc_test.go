package rpc_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const timeLimit = time.Minute

var (
	small  = []byte("a record")
	medium = bytes.Repeat(small, 100) // fits in a datagram, but is too much for a stranger
	large  = bytes.Repeat(small, 1<<14)
)

// pair is a caller and a server that have never met. Each is a ring of its own.
type pair struct {
	*sim.Network
	t              *testing.T
	caller, server *simnet.Host
	// The handler takes delay, and replies with reply.
	delay time.Duration
	reply []byte
	// got is the payload of each run of the handler, and sent the number of messages of each type.
	got  [][]byte
	sent map[wire.Type]int
	// took is how long the last call lasted.
	took time.Duration
	// lose reports whether to drop the datagram that holds m.
	lose func(m *wire.Message) bool
}

func newPair(t *testing.T) *pair {
	n := sim.NewNetwork(1, simnet.Geographic{})
	p := &pair{Network: n, t: t, caller: n.NewHost(), server: n.NewHost(), reply: small, sent: map[wire.Type]int{}}
	p.lose = func(*wire.Message) bool { return false }
	p.caller.Start()
	p.server.Start()
	server := p.server.Handler
	sim.On(p.server).RPC.Serve(wire.Single, func(r *rpc.Request) {
		r.Whole(func(payload rpc.Payload) {
			p.got = append(p.got, payload.Bytes)
			reply := func() { r.Reply(r.Args, rpc.NewPayload(p.reply)) }
			if p.delay == 0 {
				reply()
				return
			}
			r.Ack()
			server.Env.After(&machine.Timer{Do: reply}, p.delay)
		})
	})
	n.Intercept = func(packet simnet.Packet) (lost bool) {
		var decoder wire.Decoder
		var m wire.Message
		for err := decoder.Reset(packet.Data); err == nil && decoder.More() && decoder.Next(&m) == nil; {
			p.sent[m.Type]++
			lost = p.lose(&m) || lost
		}
		return lost
	}
	return p
}

func (p *pair) loseFirst(kind wire.Type) {
	p.lose = func(m *wire.Message) bool { return m.Type == kind && p.sent[kind] == 1 }
}

// call checks that the call ends once, with want or else the reply, and leaves nothing reserved.
func (p *pair) call(kind wire.Type, payload []byte, want error) {
	p.t.Helper()
	ended, start := 0, p.Now()
	request := rpc.Call{Type: kind, To: p.server.Addr, Args: []byte("args"), Payload: rpc.NewPayload(payload), Deadline: p.Now() + timeLimit}
	p.caller.Do(func() {
		sim.On(p.caller).RPC.Call(request, func(r rpc.Result, err error) {
			ended, p.took = ended+1, p.Now()-start
			if !errors.Is(err, want) || err == nil && (string(r.Args) != "args" || !bytes.Equal(r.Payload.Bytes, p.reply)) {
				p.t.Errorf("got %q, %d bytes and %v; want the error %v", r.Args, len(r.Payload.Bytes), err, want)
			}
		})
	})
	p.Run(2 * timeLimit)
	if ended != 1 {
		p.t.Errorf("the call ended %d times", ended)
	}
	if slices.ContainsFunc(p.got, func(got []byte) bool { return !bytes.Equal(got, payload) }) {
		p.t.Error("the handler got another payload")
	}
	for _, h := range p.Hosts() {
		if h.Handler != nil && sim.On(h).RPC.Reserved() != 0 {
			p.t.Errorf("%s still holds %d bytes", h.Addr, sim.On(h).RPC.Reserved())
		}
	}
}

func (p *pair) expect(requests, runs int) {
	p.t.Helper()
	if p.sent[wire.Single] != requests || len(p.got) != runs {
		p.t.Errorf("%d requests and %d runs, want %d and %d; sent %v", p.sent[wire.Single], len(p.got), requests, runs, p.sent)
	}
}

func TestPayloadsOfAnySizeGoBothWays(t *testing.T) {
	sizes := [][]byte{nil, small, medium, large}
	for _, payload := range sizes {
		for _, reply := range sizes {
			p := newPair(t)
			p.reply = reply
			p.call(wire.Single, payload, nil)
			p.expect(1, 1)
		}
	}
}

func TestALostRequestIsRepeatedAfterAPoll(t *testing.T) {
	p := newPair(t)
	p.loseFirst(wire.Single)
	p.call(wire.Single, small, nil)
	p.expect(2, 1)
}

func TestALostResultRerunsOnlyAQuickHandler(t *testing.T) {
	for delay, runs := range map[time.Duration]int{0: 2, time.Millisecond: 1} {
		p := newPair(t)
		p.delay = delay
		p.loseFirst(wire.Result)
		p.call(wire.Single, small, nil)
		p.expect(runs, runs)
	}
}

func TestASlowHandlerIsAwaitedUntilTheDeadline(t *testing.T) {
	for delay, want := range map[time.Duration]error{timeLimit - time.Second: nil, timeLimit + time.Second: rpc.ErrSilent} {
		p := newPair(t)
		p.delay = delay
		p.call(wire.Single, large, want)
		p.expect(1, 1)
	}
}

func TestACallSaysWhyItFailed(t *testing.T) {
	p := newPair(t)
	p.call(wire.Cube, small, rpc.Unsupported)
	p.call(wire.Single, make([]byte, p.Config.MaxPayload+1), rpc.TooLarge)

	p = newPair(t)
	p.server.Crash()
	p.call(wire.Single, large, rpc.ErrGone)

	p = newPair(t)
	p.lose = func(m *wire.Message) bool { return m.Type == wire.Result }
	p.call(wire.Single, small, rpc.ErrSilent)
}

func TestARingOnlyPeerIsAskedOnlyOnce(t *testing.T) {
	p := newPair(t)
	p.server.RingOnly = true
	p.call(wire.Single, small, rpc.ErrRingOnly)
	p.call(wire.Single, small, rpc.ErrRingOnly)
	if p.took != 0 {
		t.Errorf("the second call took %v", p.took)
	}
}

func TestAStrangerMustAnswerAProbeBeforeAFetchOrABigResult(t *testing.T) {
	for _, tt := range []struct {
		payload, reply []byte
		runs           int
		want           error
	}{{large, small, 0, rpc.Busy}, {small, medium, 1, rpc.Busy}, {small, large, 1, rpc.Busy}, {small, small, 1, nil}} {
		p := newPair(t)
		p.reply = tt.reply
		p.lose = func(m *wire.Message) bool { return m.Type == wire.Pred && m.Sender == p.caller.Addr }
		p.call(wire.Single, tt.payload, tt.want)
		p.expect(1, tt.runs)
	}
}

func TestALostChallengeIsRepeated(t *testing.T) {
	p := newPair(t)
	p.loseFirst(wire.FindPred)
	p.call(wire.Single, large, nil)
	p.expect(1, 1)
}
