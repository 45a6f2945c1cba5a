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
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestANewStoreReachesAllMembersAndClientsInSeconds(t *testing.T) {
	r := newRings(t)
	hosts := r.form(wire.NoStore, long.Pick(40, 200))
	natted := r.host()
	natted.NAT = simnet.Symmetric
	start(natted, wire.NoStore, hosts[0])
	r.RunUntil(time.Minute, natted.Served)

	all := with(hosts, natted)
	setStore(hosts[7], storeA)
	took, _ := r.RunUntil(2*time.Second, func() bool { return len(withStore(storeA, all)) == len(all) })
	r.wantStore(storeA, all...)
	t.Logf("it took %v", took)
	r.Run(time.Second)
	r.wantRings(hosts)
}

func TestAJoinerBringsItsStoreToARingWithNoneButAClientDoesNot(t *testing.T) {
	r := newRings(t)
	hosts := r.form(wire.NoStore, 5)
	c := r.host()
	c.Config.Role = config.RoleClient
	start(c, storeB, hosts[0])
	r.Run(time.Minute)
	r.wantStore(wire.NoStore, hosts...)

	hosts = with(hosts, start(r.host(), storeA, hosts[0]))
	r.Run(5 * time.Second)
	r.wantStore(storeA, hosts...)
	r.wantRefused(c, hosts[0], storeA)
}

func TestANodeWhoseSeedHasAnotherStoreStaysOutUntilItIsWiped(t *testing.T) {
	for name, prepare := range map[string]func(*simnet.Host){
		"member":       func(*simnet.Host) {},
		"client":       func(h *simnet.Host) { h.Config.Role = config.RoleClient },
		"behind a NAT": func(h *simnet.Host) { h.NAT = simnet.Symmetric },
	} {
		for _, id := range []wire.StoreID{storeB, wire.UnmigratedStore} {
			t.Run(fmt.Sprint(name, " ", id), func(t *testing.T) {
				r := newRings(t)
				hosts := r.form(storeA, 5)
				h := r.host()
				prepare(h)
				start(h, id, hosts[0])
				r.keep(hosts)
				r.wantRefused(h, hosts[0], storeA)
				r.wantMet(h, hosts[0], storeA)
				if h.Config.Role != config.RoleClient && h.Handler.Chord.State() != chord.Joining {
					t.Error("it has taken the refusal for a firewall, and become a client")
				}
				if !slices.ContainsFunc(r.events[hosts[0]], func(e chord.Event) bool { return e.Kind == chord.RefusedOtherStore && e.Store == id }) {
					t.Error("the seed has not said why")
				}

				h.Crash()
				h.Start(hosts[0])
				if _, in := r.RunUntil(4*time.Second, func() bool { return h.Handler.Chord.Ready() }); !in {
					t.Fatalf("the wiped node is still out: %+v", h.Handler.Chord.Problem())
				}
				r.wantStore(storeA, h)
			})
		}
	}
}

func TestAClientAndItsHomePartWhenEitherTurnsOutToHaveAnotherStore(t *testing.T) {
	for _, homeChanges := range []bool{true, false} {
		r := newRings(t)
		home, c := start(r.host(), storeA), r.host()
		c.NAT = simnet.Symmetric
		start(c, wire.NoStore, home)
		r.RunUntil(time.Minute, c.Served)
		r.wantStore(storeA, c)

		if homeChanges {
			setStore(home, storeB)
		} else {
			setStore(c, storeB)
		}
		r.Run(200 * time.Millisecond)
		if c.Served() {
			t.Errorf("the home changed: %v; the client is still served", homeChanges)
		}
		r.Run(time.Minute)
		r.wantRefused(c, home, home.Handler.Chord.Store())
	}
}

func TestCallsAndLookupsDoNotCrossOnceTheStoresAreKnown(t *testing.T) {
	r := newRings(t)
	a, b := start(r.host(), storeA), start(r.host(), storeB)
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
