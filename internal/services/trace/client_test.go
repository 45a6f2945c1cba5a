package trace_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/trace"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A lookup never returns to its initiator, so the way to the home's own id shows who that is.
func TestAClientsTraceHasItsHomeForInitiator(t *testing.T) {
	n := sim.NewNetwork(1, simnet.Fixed(time.Millisecond))
	members, err := n.Form(4)
	if err != nil {
		t.Fatal(err)
	}
	client := n.NewHost()
	client.Config.Role = config.RoleClient
	client.Start(members[0])
	n.RunUntil(time.Minute, client.Served)
	home, telling := client.Handler.Chord.Home(), false
	for _, at := range members {
		q := trace.Question{At: at.Addr, ID: home.ID, Sender: at.Addr.ID}
		var got wire.Addr
		client.Do(func() {
			sim.On(client).Trace.Ask(q, n.Now()+time.Second, func(next wire.Addr, _ error) { got = next })
		})
		n.Run(time.Second)
		want := at.Handler.Chord.WouldSend(q.ID, home.ID, q.Sender, 0)
		if got != want {
			t.Errorf("%v names %v, want %v", at.Addr, got, want)
		}
		telling = telling || want != at.Handler.Chord.WouldSend(q.ID, client.Addr.ID, q.Sender, 0)
	}
	if !telling {
		t.Error("no hop depends on the initiator")
	}
}
