package sim_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var (
	small = []byte("a block")
	large = bytes.Repeat(small, 1<<18)
)

func deliveredOnce(t *testing.T, n *sim.Network, from *simnet.Host, b sim.Broadcast) {
	t.Helper()
	for _, h := range ringtest.InOrder(n.Network) {
		want := 1
		if h == from || h.RingOnly {
			want = 0
		}
		if got := len(b.Arrivals[h]); got != want {
			t.Errorf("%s delivered it %d times, not %d; %+v, %v", h.Addr, got, want, b.Report, b.Err)
		}
	}
}

func TestABroadcastTakesOneTransferForEachNode(t *testing.T) {
	t.Parallel()
	for _, nodes := range []int{1, 2, 3, 17, 18, long.Pick(40, 200)} {
		n := sim.NewNetwork(1, simnet.Geographic{})
		hosts, err := n.Form(nodes)
		if err != nil {
			t.Fatal(err)
		}
		n.Run(2 * time.Minute)
		for _, data := range [][]byte{nil, small, large} {
			b := n.Broadcast(hosts[0], data)
			deliveredOnce(t, n, hosts[0], b)
			if b.Transfers != nodes-1 || b.Report != (cast.Report{Reached: nodes - 1}) {
				t.Errorf("%d nodes, %d bytes: %d transfers, %+v", nodes, len(data), b.Transfers, b.Report)
			}
		}
		var spreads []float64
		for _, from := range hosts[:min(nodes, 30)] {
			spreads = append(spreads, n.Spread(from, n.Broadcast(from, small)))
		}
		slices.Sort(spreads)
		ringtest.AtMost(t, "median spread", spreads[len(spreads)/2], 2.5)
		for _, h := range hosts {
			ringtest.AtMost(t, "bytes still held", sim.On(h).RPC.Reserved(), 0)
		}
	}
}

func TestSurvivorsDeliverOnceDespiteLossAndCrashes(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			data := small
			if seed%4 == 0 {
				data = large
			}
			n, from, b, err := sim.StormyBroadcast(seed, 40, data)
			if err != nil {
				t.Fatal(err)
			}
			deliveredOnce(t, n, from, b)
			if b.Report.Missed > 0 || b.Report.Reached < n.Owners().Len()-1 {
				t.Errorf("%d survive: %+v", n.Owners().Len(), b.Report)
			}
		})
	}
}

func TestABroadcastGoesRoundRingOnlyPeersAndSaysSo(t *testing.T) {
	t.Parallel()
	n := sim.NewNetwork(1, simnet.Fixed(10*time.Millisecond))
	for i := range 60 {
		h := n.NewHost()
		h.RingOnly = i%3 == 1
		h.Start(n.Hosts()[:min(i, 1)]...)
	}
	ringtest.Becomes(t, n.Network, 5*time.Minute, n.CheckTables)
	from := n.Hosts()[0]
	b := n.Broadcast(from, small)
	deliveredOnce(t, n, from, b)
	if b.Report != (cast.Report{Reached: 39, Missed: 20}) {
		t.Errorf("%+v", b.Report)
	}
	if err := n.CheckRing(); err != nil {
		t.Errorf("ignoring a broadcast cost a peer its place: %v", err)
	}
	if got := multicast(n, from, n.Hosts()[1].Addr.ID); !errors.Is(got[0].Err, rpc.ErrRingOnly) {
		t.Errorf("a message for a basic peer: %+v", got)
	}
}

func multicast(n *sim.Network, from *simnet.Host, ids ...ring.ID) (outcomes []cast.Outcome) {
	from.Do(func() {
		sim.On(from).Cast.Multicast(wire.Multicast, "", ids, rpc.NewPayload(large), func(o []cast.Outcome) { outcomes = o })
	})
	n.RunUntil(time.Hour, func() bool { return outcomes != nil })
	return outcomes
}

func TestAMulticastReachesEachOwnerOnce(t *testing.T) {
	n, hosts := formRing(t, 20)
	deliveries := map[wire.Addr]int{}
	for _, h := range hosts {
		sim.On(h).Deliver = func(d cast.Delivery) {
			deliveries[h.Addr]++
			if n.Owners().Owner(d.ID) != h.Addr || !bytes.Equal(d.Data(), large) {
				t.Errorf("%s got %d bytes for %s", h.Addr, len(d.Data()), d.ID)
			}
		}
	}
	ids := []ring.ID{hosts[0].Addr.ID, hosts[1].Addr.ID}
	for range 50 {
		ids = append(ids, n.RandomID())
	}
	n.Loss, n.Duplication = 0.1, 0.1
	hosts[1].Crash()
	for i, o := range multicast(n, hosts[0], ids...) {
		if o.Err != nil || o.Owner != n.Owners().Owner(ids[i]) || deliveries[o.Owner] != 1 {
			t.Errorf("id %d: %+v, delivered %d times", i, o, deliveries[o.Owner])
		}
	}
}

func TestANodeThatRefusesThePayloadIsReported(t *testing.T) {
	n, hosts := formRing(t, 10)
	strict := n.NewHost()
	strict.Config.MaxPayload = 1 << 10
	strict.Start(hosts[0])
	ringtest.Becomes(t, n.Network, time.Minute, n.CheckTables)
	if b := n.Broadcast(hosts[0], large); b.Report != (cast.Report{Reached: 9, Missed: 1, Refusal: rpc.TooLarge}) {
		t.Errorf("%+v", b.Report)
	}
	if got := multicast(n, hosts[0], strict.Addr.ID); !errors.Is(got[0].Err, rpc.TooLarge) {
		t.Errorf("%+v", got)
	}
}

func TestBytesInFlightAreBoundedAndSendersWait(t *testing.T) {
	n, hosts := formRing(t, 4)
	sink := n.NewHost()
	sink.Config.MaxInFlight = int64(2 * len(large))
	sink.Start(hosts[0])
	ringtest.Becomes(t, n.Network, time.Minute, n.CheckTables)
	delivered, most := 0, 0
	sim.On(sink).Deliver = func(cast.Delivery) { delivered, most = delivered+1, max(most, sim.On(sink).RPC.Reserved()) }
	for i := range 12 {
		h := hosts[i%4]
		h.Do(func() {
			sim.On(h).Cast.Multicast(wire.Single, "", []ring.ID{sink.Addr.ID}, rpc.NewPayload(large), func([]cast.Outcome) {})
		})
	}
	n.Run(30 * time.Second)
	if delivered != 12 || most != 2*len(large) {
		t.Errorf("%d delivered, with up to %d bytes in flight", delivered, most)
	}
}

func TestEveryHonestNodeDeliversOnceThoughAFifthSabotage(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			if _, err := sim.SabotagedBroadcasts(seed, 50, 300<<10); err != nil {
				t.Error(err)
			}
		})
	}
}
