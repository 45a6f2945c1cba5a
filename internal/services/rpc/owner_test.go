package rpc_test

import (
	"errors"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const oneWay = 10 * time.Millisecond

func ringOfTwo(t *testing.T) (n *sim.Network, caller, owner *simnet.Host) {
	n = sim.NewNetwork(1, simnet.Fixed(oneWay))
	hosts, err := n.Form(2)
	if err != nil {
		t.Fatal(err)
	}
	return n, hosts[0], hosts[1]
}

// callOwner calls the owner of a host's id, and returns the node that was tried last.
func callOwner(n *sim.Network, from, of *simnet.Host, limit time.Duration) (tried wire.Addr, took time.Duration, err error) {
	start, ended := n.Now(), false
	err = errors.New("the call is still open")
	from.Do(func() {
		sim.On(from).RPC.CallOwner(of.Addr.ID, rpc.Call{Type: wire.Single, Deadline: start + limit}, func(owner wire.Addr, _ rpc.Result, e error) {
			tried, took, err, ended = owner, n.Now()-start, e, true
		})
	})
	n.RunUntil(limit+timeLimit, func() bool { return ended })
	return tried, took, err
}

func refuse(s rpc.Status) rpc.Handler { return func(r *rpc.Request) { r.Refuse(s) } }

func succeed(r *rpc.Request) { r.Reply(nil, rpc.Payload{}) }

func neverAnswer(*rpc.Request) {}

// serveInTurn gives each request to the next handler, and all the rest to the last.
func serveInTurn(h *simnet.Host, handlers ...rpc.Handler) {
	served := 0
	sim.On(h).RPC.Serve(wire.Single, func(r *rpc.Request) {
		served++
		handlers[min(served, len(handlers))-1](r)
	})
}

func TestAKnownOwnerIsCalledInOneRoundTrip(t *testing.T) {
	n, caller, owner := ringOfTwo(t)
	serveInTurn(owner, succeed)
	if tried, took, err := callOwner(n, caller, owner, time.Second); tried != owner.Addr || took != 2*oneWay || err != nil {
		t.Errorf("%v answered after %v: %v", tried, took, err)
	}
}

func TestANodeOutsideTheRingCannotCallAnOwner(t *testing.T) {
	n := sim.NewNetwork(1, simnet.Fixed(oneWay))
	joiner, seed := n.NewHost(), n.NewHost()
	joiner.Start(seed)
	if _, _, err := callOwner(n, joiner, seed, time.Second); !errors.Is(err, chord.ErrNotMember) {
		t.Error(err)
	}
}

func TestAnOwnerIsTriedUntilAFinalAnswerOrTheDeadline(t *testing.T) {
	for name, tt := range map[string]struct {
		handlers []rpc.Handler
		want     error
	}{
		"a passing refusal":       {[]rpc.Handler{refuse(rpc.NotOwner), refuse(rpc.Busy), succeed}, nil},
		"a final refusal":         {[]rpc.Handler{refuse(rpc.Full), succeed}, rpc.Full},
		"refusals without end":    {[]rpc.Handler{refuse(rpc.Busy)}, rpc.Busy},
		"the only try cut short":  {[]rpc.Handler{neverAnswer}, rpc.ErrSilent},
		"the later try cut short": {[]rpc.Handler{refuse(rpc.NoQuorum), neverAnswer}, rpc.NoQuorum},
	} {
		n, caller, owner := ringOfTwo(t)
		serveInTurn(owner, tt.handlers...)
		if _, _, err := callOwner(n, caller, owner, time.Second); !errors.Is(err, tt.want) {
			t.Errorf("%s: got %v, want %v", name, err, tt.want)
		}
	}
}

func TestALongSilenceOutweighsAnEarlierRefusal(t *testing.T) {
	n, caller, owner := ringOfTwo(t)
	serveInTurn(owner, func(r *rpc.Request) {
		r.Refuse(rpc.Busy)
		n.After(0, func() { n.Intercept = losing(n, wire.Result) })
	})
	if _, _, err := callOwner(n, caller, owner, timeLimit); !errors.Is(err, rpc.ErrSilent) {
		t.Error(err)
	}
}

// losing drops each datagram that holds a message of one type.
// losing drops the messages of one type, and not the probes that share their datagrams.
func losing(n *sim.Network, kind wire.Type) func(simnet.Packet) bool {
	return func(p simnet.Packet) bool {
		var decoder wire.Decoder
		var encoder wire.Encoder
		var m wire.Message
		kept := []byte{wire.Plain}
		for err := decoder.Reset(p.Data); err == nil && decoder.More() && decoder.Next(&m) == nil; {
			if m.Type != kind {
				kept = encoder.Append(kept, &m)
			}
		}
		p.Data = kept
		n.After(oneWay, func() { n.Deliver(p) })
		return true
	}
}

func TestALateSuccessOfThisNodesOwnIsStillASuccess(t *testing.T) {
	n, caller, _ := ringOfTwo(t)
	serveInTurn(caller, refuse(rpc.Busy), func(r *rpc.Request) {
		caller.Handler.Env.After(&machine.Timer{Do: func() { succeed(r) }}, 2*time.Second)
	})
	if _, _, err := callOwner(n, caller, caller, time.Second); err != nil {
		t.Error(err)
	}
}

func TestARingOnlyOwnerIsPassedOverWhileThereIsTime(t *testing.T) {
	n, caller, owner := ringOfTwo(t)
	owner.RingOnly = true
	serveInTurn(caller, succeed)
	if tried, _, err := callOwner(n, caller, owner, timeLimit); tried != caller.Addr || err != nil {
		t.Errorf("in time: tried %v: %v", tried, err)
	}
	if tried, _, err := callOwner(n, caller, owner, 0); tried != owner.Addr || !errors.Is(err, rpc.ErrRingOnly) {
		t.Errorf("with no time: tried %v: %v", tried, err)
	}
}
