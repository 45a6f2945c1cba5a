package driver

import (
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestABackedUpNodeShedsLookupsUntilItCatchesUp(t *testing.T) {
	cfg := config.Default()
	cfg.IP, cfg.Port, cfg.QueueSize = netip.MustParseAddr("127.0.0.1"), 0, 4*shedCheckGap
	d := start(t, cfg, nil)
	waitForShedding := func(want bool) {
		t.Helper()
		poll, deadline := time.Tick(time.Millisecond), time.After(20*time.Second)
		for d.shedder.on.Load() != want {
			select {
			case <-poll:
			case <-deadline:
				t.Fatalf("shedding never became %t", want)
			}
		}
	}
	// The stalled handler leaves the socket's writer to the test.
	stalled, resumed := make(chan struct{}), make(chan struct{})
	resume := sync.OnceFunc(func() { close(resumed) })
	defer resume()
	if err := d.Post(t.Context(), handler.Control, handler.CallFunc(func() { close(stalled); <-resumed })); err != nil {
		t.Fatal(err)
	}
	<-stalled
	self := d.Handler.Env.Self
	lookup := new(wire.Encoder).Append([]byte{wire.Plain}, &wire.Message{Type: wire.FindSucc, Initiator: self, Sender: self, Destination: self})
	send := func(count int) {
		for range count {
			d.socket.Write([]handler.Datagram{{To: self, Data: lookup}})
		}
	}

	send(3 * shedCheckGap)
	waitForShedding(true)
	send(shedCheckGap) // these would still fit in the queue
	resume()
	waitForShedding(false)
	if dropped := d.Handler.Env.Drops.Count(machine.QueueFull); dropped == 0 || dropped > shedCheckGap {
		t.Errorf("%d drops were counted, want most of %d", dropped, shedCheckGap)
	}
}
