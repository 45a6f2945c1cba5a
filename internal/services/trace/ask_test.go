package trace_test

import (
	"errors"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/trace"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestANodeNamesItsNextHopOrSaysWhyNot(t *testing.T) {
	n := sim.NewNetwork(1, simnet.Fixed(time.Millisecond))
	hosts, err := n.Form(3)
	if err != nil {
		t.Fatal(err)
	}
	asker, member, joiner := hosts[0], hosts[1].Addr, n.NewHost()
	other := hosts[2].Addr
	joiner.Start(n.NewHost()) // its seed never runs
	for name, tt := range map[string]struct {
		trace.Question
		next wire.Addr
		err  error
	}{
		"its own id":        {trace.Question{At: member, ID: member.ID}, member, nil},
		"another's id":      {trace.Question{At: member, ID: other.ID, Sender: member.ID.Prev()}, other, nil},
		"past the last hop": {trace.Question{At: member, ID: other.ID, Sender: member.ID.Prev(), Retransmit: 255}, wire.Addr{}, trace.ErrNoRoute},
		"not a hop count":   {trace.Question{At: member, Retransmit: 256}, wire.Addr{}, rpc.Malformed},
		"still joining":     {trace.Question{At: joiner.Addr}, wire.Addr{}, rpc.NotMember},
	} {
		var next wire.Addr
		err := errors.New("no answer")
		asker.Do(func() {
			sim.On(asker).Trace.Ask(tt.Question, n.Now()+time.Second, func(a wire.Addr, e error) { next, err = a, e })
		})
		n.Run(time.Second)
		if next != tt.next || !errors.Is(err, tt.err) {
			t.Errorf("%s: got %v, %v; want %v, %v", name, next, err, tt.next, tt.err)
		}
	}

	asker.Do(func() {
		sim.On(asker).RPC.Call(rpc.Call{Type: wire.Trace, To: member, Deadline: n.Now() + time.Second}, func(_ rpc.Result, e error) { err = e })
	})
	n.Run(time.Second)
	if !errors.Is(err, rpc.Malformed) {
		t.Errorf("a question with no args: %v", err)
	}
}
