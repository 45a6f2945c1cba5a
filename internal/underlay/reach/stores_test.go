package reach_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestANewStoreReachesAllMembersAndClientsInSeconds(t *testing.T) {
	r := newRings(t)
	hosts := r.FormRing(wire.NoStore, long.Pick(40, 200))
	natted := r.AddHost()
	natted.NAT = simnet.Symmetric
	ringtest.Start(natted, wire.NoStore, hosts[0])
	r.RunUntil(time.Minute, natted.Served)

	all := ringtest.With(hosts, natted)
	ringtest.SetStore(hosts[7], ringtest.StoreA)
	took, _ := r.RunUntil(2*time.Second, func() bool { return len(ringtest.WithStore(ringtest.StoreA, all)) == len(all) })
	r.WantStore(ringtest.StoreA, all...)
	t.Logf("it took %v", took)
	r.Run(time.Second)
	r.WantRings(hosts)
}

func TestAJoinerBringsItsStoreToARingWithNoneButAClientDoesNot(t *testing.T) {
	r := newRings(t)
	hosts := r.FormRing(wire.NoStore, 5)
	c := r.AddHost()
	c.Config.Role = config.RoleClient
	ringtest.Start(c, ringtest.StoreB, hosts[0])
	r.Run(time.Minute)
	r.WantStore(wire.NoStore, hosts...)

	hosts = ringtest.With(hosts, ringtest.Start(r.AddHost(), ringtest.StoreA, hosts[0]))
	r.Run(5 * time.Second)
	r.WantStore(ringtest.StoreA, hosts...)
	r.WantRefused(c, hosts[0], ringtest.StoreA)
}

func TestANodeWhoseSeedHasAnotherStoreStaysOutUntilItIsWiped(t *testing.T) {
	for name, prepare := range map[string]func(*simnet.Host){
		"member":       func(*simnet.Host) {},
		"client":       func(h *simnet.Host) { h.Config.Role = config.RoleClient },
		"behind a NAT": func(h *simnet.Host) { h.NAT = simnet.Symmetric },
	} {
		for _, id := range []wire.StoreID{ringtest.StoreB, wire.UnmigratedStore} {
			t.Run(fmt.Sprint(name, " ", id), func(t *testing.T) {
				r := newRings(t)
				hosts := r.FormRing(ringtest.StoreA, 5)
				h := r.AddHost()
				prepare(h)
				ringtest.Start(h, id, hosts[0])
				r.Keep(hosts)
				r.WantRefused(h, hosts[0], ringtest.StoreA)
				r.WantMet(h, hosts[0], ringtest.StoreA)
				if h.Config.Role != config.RoleClient && h.Handler.Chord.State() != chord.Joining {
					t.Error("it has taken the refusal for a firewall, and become a client")
				}
				if !slices.ContainsFunc(r.Events[hosts[0]], func(e chord.Event) bool { return e.Kind == chord.RefusedOtherStore && e.Store == id }) {
					t.Error("the seed has not said why")
				}

				h.Crash()
				h.Start(hosts[0])
				if _, in := r.RunUntil(4*time.Second, func() bool { return h.Handler.Chord.Ready() }); !in {
					t.Fatalf("the wiped node is still out: %+v", h.Handler.Chord.Problem())
				}
				r.WantStore(ringtest.StoreA, h)
			})
		}
	}
}

func TestAClientAndItsHomePartWhenEitherTurnsOutToHaveAnotherStore(t *testing.T) {
	for _, homeChanges := range []bool{true, false} {
		r := newRings(t)
		home, c := ringtest.Start(r.AddHost(), ringtest.StoreA), r.AddHost()
		c.NAT = simnet.Symmetric
		ringtest.Start(c, wire.NoStore, home)
		r.RunUntil(time.Minute, c.Served)
		r.WantStore(ringtest.StoreA, c)

		if homeChanges {
			ringtest.SetStore(home, ringtest.StoreB)
		} else {
			ringtest.SetStore(c, ringtest.StoreB)
		}
		r.Run(200 * time.Millisecond)
		if c.Served() {
			t.Errorf("the home changed: %v; the client is still served", homeChanges)
		}
		r.Run(time.Minute)
		r.WantRefused(c, home, home.Handler.Chord.Store())
	}
}

func TestCallsAndLookupsDoNotCrossOnceTheStoresAreKnown(t *testing.T) {
	r := newRings(t)
	a, b := ringtest.Start(r.AddHost(), ringtest.StoreA), ringtest.Start(r.AddHost(), ringtest.StoreB)
	a.Do(func() { a.Handler.Chord.Verify(b.Addr) })
	r.Run(time.Second)

	drops := b.Handler.Env.Drops.Count(machine.OtherStore)
	kinds := []wire.Type{wire.FindSucc, wire.Notify, wire.Broadcast, wire.Store, wire.Poll, wire.Ping}
	r.Tap(func(m *wire.Message) {
		if m.Sender == b.Addr || m.Type == wire.Single {
			t.Errorf("%v has sent %v", m.Sender, m.Type)
		}
	})
	var failure error
	a.Do(func() {
		for _, kind := range kinds {
			m := a.Handler.Env.Compose(kind, 1, b.Addr)
			m.Found = b.Addr
			a.Handler.Env.Send(m)
		}
		call := rpc.Call{Type: wire.Single, To: b.Addr, Deadline: r.Now() + time.Second}
		sim.On(a).RPC.Call(call, func(_ rpc.Result, err error) { failure = err })
	})
	r.Run(time.Second)
	if got := b.Handler.Env.Drops.Count(machine.OtherStore) - drops; got != uint64(len(kinds)) {
		t.Errorf("%d of %d messages were dropped", got, len(kinds))
	}
	if !errors.Is(failure, rpc.ErrGone) {
		t.Errorf("the call ended with %v", failure)
	}
}

// newRings has hosts that run the services, as a client needs them. They are diskless, so that only the test gives them a store.
func newRings(t *testing.T) *ringtest.Rings {
	r := ringtest.NewRings(t, 1)
	r.Network = sim.NewNetwork(1, simnet.Fixed(20*time.Millisecond)).Network
	newStack := r.NewServices
	r.NewServices = func(h *simnet.Host) simnet.Services {
		stack := newStack(h).(*sim.Stack)
		stack.Diskless = true
		return stack
	}
	return r
}
