package gateway_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/gateway"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestAClientReceivesEachBroadcastOnceAcrossAnyChange(t *testing.T) {
	for name, change := range map[string]func(*scene, *client){
		"none":                func(*scene, *client) {},
		"its home dies":       func(s *scene, c *client) { s.homeOf(c).Crash() },
		"its home leaves":     func(s *scene, c *client) { s.homeOf(c).Leave() },
		"its address changes": func(_ *scene, c *client) { c.Renumber() },
	} {
		s := newScene(t, 3)
		broadcast(s.members[0], 'x', 1)
		s.Run(time.Minute)
		broadcast(s.members[0], 'y', 1)
		s.Run(time.Second)
		c := s.servedClient()
		s.Run(time.Minute)
		sender := s.other(c)
		broadcast(s.homeOf(c), 'a', 1)
		s.Run(time.Second)
		change(s, c)
		for _, mark := range []byte("bcd") {
			broadcast(sender, mark, 1+int(mark%2)*gateway.BatchBytes)
			s.Run(time.Second)
		}
		s.Run(30 * time.Second)
		slices.Sort(c.got)
		want(t, name, string(c.got), "abcd")
		want(t, name+": lost", sim.On(c.Host).Client.Lost, 0)
		want(t, name+": moved", len(c.homes) > 1, name != "none")
	}
}

func TestAClientThatMovesCatchesUpOnlyOnWhatItMayLack(t *testing.T) {
	s := newScene(t, 2, func(c *config.Config) { c.Timeouts.UpdateMax = 2 * time.Second })
	s.Run(time.Minute)
	for _, m := range s.members {
		hear(m, 'x', 1)
	}
	s.Run(5 * time.Second)
	c := s.servedClient()
	s.homeOf(c).Leave()
	s.Run(5 * time.Second)
	want(t, "homes", len(c.homes), 2)
	want(t, "delivered", string(c.got), "")
}

func TestAHomeKeepsABurstForItsClientUpToMaxInFlight(t *testing.T) {
	const size = 100_000
	for burst, lost := range map[int]uint64{9: 0, 12: 3} {
		s := newScene(t, 1, func(c *config.Config) { c.MaxInFlight = 8 * size })
		home, c := s.members[0], s.servedClient()
		s.Run(time.Second)
		c.Pause(time.Second)
		for i := range burst { // the first is on its way at once
			broadcast(home, 'a'+byte(i), size)
		}
		s.Run(10 * time.Second)
		want(t, "delivered", len(c.got), burst-int(lost))
		want(t, "lost", sim.On(c.Host).Client.Lost, lost)
		want(t, "told of", c.lost, lost)
		broadcast(home, 'z', size)
		s.Run(time.Second)
		_, kept := sim.On(home).Cast.Log.From(0)
		want(t, "kept once the client has them", len(kept), 2)
	}
}

func TestAClientCountsABroadcastOverItsOwnLimitAndGoesOn(t *testing.T) {
	s := newScene(t, 1)
	s.Config.MaxPayload = 1000
	c := s.servedClient()
	for i, size := range []int{1001, 3 << 20, 1000} {
		hear(s.members[0], 'a'+byte(i), size)
	}
	s.Run(5 * time.Second)
	want(t, "delivered", string(c.got), "c")
	want(t, "lost", sim.On(c.Host).Client.Lost, 2)
	want(t, "homes", len(c.homes), 1)
}

func TestAClientWaitsForABusyHomeAndLeavesOneThatFails(t *testing.T) {
	for name, tt := range map[string]struct {
		answer rpc.Handler
		homes  int
	}{
		"busy":      {refuses(rpc.Busy), 1},
		"malformed": {says(nil, nil), 2},
		"refusing":  {func(r *rpc.Request) { r.Answer(rpc.NotMember, rpc.Result{Args: noCopies}) }, 2},
	} {
		s, receives := newScene(t, 1), 0
		script{gateway.OpReceive: once(&receives, tt.answer)}.playAt(s.members[0])
		c := s.startClient(s.members[0])
		s.Run(5 * time.Second)
		want(t, name+": receives", receives, 2)
		want(t, name+": homes", len(c.homes), tt.homes)
	}
}

var noCopies = encode(number(0), number(0), func(w *pack.Writer) { w.Bool(false) })

func TestAClientThatHasLeftCallsNoMore(t *testing.T) {
	for name, tt := range map[string]struct {
		op    rpc.Op
		end   rpc.Handler
		first bool // the answer comes before the leave
	}{
		"attaching": {gateway.OpAttach, says(encode(number(0), addrs()), nil), false},
		"receiving": {gateway.OpReceive, says(noCopies, nil), false},
		"pausing":   {gateway.OpReceive, refuses(rpc.Busy), true},
	} {
		s := newScene(t, 1)
		home := s.members[0]
		var held *rpc.Request
		script{tt.op: func(r *rpc.Request) { held = r; r.Ack() }}.playAt(home)
		c := s.startClient(home)
		s.until("the call has come", func() bool { return held != nil })
		end := func() { home.Do(func() { tt.end(held) }); s.Run(10 * time.Millisecond) }
		if tt.first {
			end()
		}
		c.Do(func() { c.Handler.Chord.Leave(func() {}) })
		s.Tap(func(m *wire.Message) { want(t, name+": calls", m.Type == wire.Gateway || m.Type == wire.Dial, false) })
		if !tt.first {
			end()
		}
		s.Run(5 * time.Second)
	}
}

func TestAClientLooksPastItsSeedAndAttachesOnce(t *testing.T) {
	s := newScene(t, 4)
	s.Run(10 * time.Second)
	var dialled []wire.Addr
	attaches := 0
	s.Tap(func(m *wire.Message) {
		if m.Type == wire.Dial {
			dialled = append(dialled, m.Destination)
		} else if _, args, _, _, _ := rpc.Inspect(m); m.Type == wire.Gateway && args[0] == byte(gateway.OpAttach) {
			attaches++
		}
	})
	c := s.servedClient()
	s.Run(5 * time.Second)
	want(t, "dials", len(dialled), 4)
	want(t, "attaches", attaches, 1)
	want(t, "at its seed", s.homeOf(c) == s.members[0], false)
}

func TestAClientDialsOnlyFitAddressesAndItsSeedsLast(t *testing.T) {
	s := newScene(t, 1)
	seed, named := s.members[0], s.NewHost()
	unfit := s.NewHostAt(wire.NewAddr(netip.MustParseAddrPort("127.0.0.9:7730")))
	script{gateway.OpAttach: func(r *rpc.Request) {
		r.Answer(rpc.Full, rpc.Result{Args: encode(number(0), addrs(unfit.Addr, wire.Addr{}, named.Addr, named.Addr))})
	}}.playAt(seed)
	var dialled []wire.Addr
	s.Tap(func(m *wire.Message) {
		if m.Type == wire.Dial {
			dialled = append(dialled, m.Destination)
		}
	})
	c := s.startClient(seed)
	s.until("it has dialled", func() bool { return len(dialled) >= 4 })
	want(t, "dialled", [4]wire.Addr(dialled), [4]wire.Addr{seed.Addr, named.Addr, named.Addr, seed.Addr})
	want(t, "full", c.Handler.Chord.Problem().Full, true)
}

func TestAClientTakesNoHomeWhoseAnswerFailsOrDoesNotRead(t *testing.T) {
	for _, answer := range []rpc.Handler{says(nil, nil), says(encode(number(0), number(1<<40)), nil), refuses(rpc.Busy)} {
		s := newScene(t, 1)
		script{gateway.OpAttach: answer}.playAt(s.members[0])
		c := s.startClient(s.members[0])
		s.Run(2 * time.Second)
		want(t, "homes", len(c.homes), 0)
		want(t, "full", c.Handler.Chord.Problem().Full, false)
		wantErr(t, "lookup", s.lookup(c, ring.ID{}).Err, chord.ErrNotMember)
		wantErr(t, "a call, at once", s.begin(c.Host, rpc.Call{Type: wire.Single}).err, rpc.NotMember)
	}
}

func TestALookupOutlastsItsHome(t *testing.T) {
	s := newScene(t, 3)
	c := s.servedClient()
	other := s.other(c)
	s.homeOf(c).Crash()
	start := s.Now()
	want(t, "owner", s.lookup(c, other.Addr.ID).Found, other.Addr)
	want(t, "served within 10 s", s.Now()-start < 10*time.Second, true)
}

func TestALookupTakesItsHomesLastWordAndNothingMalformed(t *testing.T) {
	answer := func(err error) []byte { return encode(outcome(err), addr(wire.Addr{}), number(1)) }
	list := encode(addrs())
	for name, tt := range map[string]struct {
		answer rpc.Handler
		want   error
	}{
		"good":          {says(answer(nil), list), nil},
		"busy":          {says(answer(chord.ErrBusy), list), chord.ErrBusy},
		"a silent ring": {says(answer(chord.ErrNoAnswer), list), chord.ErrNoAnswer},
		"short args":    {says(encode(outcome(nil)), list), chord.ErrNoAnswer},
		"no list":       {says(answer(nil), nil), chord.ErrNoAnswer},
	} {
		s, asked := newScene(t, 1), 0
		script{gateway.OpLookup: once(&asked, tt.answer)}.playAt(s.members[0])
		wantErr(t, name, s.lookup(s.servedClient(), ring.ID{}).Err, tt.want)
		want(t, name+": asked", asked, 1)
	}
}

func TestACallEndsAsItsHomeSaysAndOnlyALostHomeIsLeft(t *testing.T) {
	for name, tt := range map[string]struct {
		answer rpc.Handler
		want   error
		homes  int
	}{
		"short":           {says(encode(outcome(nil)), nil), rpc.Malformed, 1},
		"failed far away": {says(encode(outcome(rpc.NotMember), bin(nil)), nil), rpc.NotMember, 1},
		"busy":            {refuses(rpc.Busy), rpc.Busy, 1},
		"forgotten":       {refuses(rpc.NotMember), rpc.NotMember, 2},
	} {
		s := newScene(t, 1)
		script{gateway.OpCall: tt.answer}.playAt(s.members[0])
		c := s.servedClient()
		wantErr(t, name, s.await(s.begin(c.Host, rpc.Call{Type: wire.Single})).err, tt.want)
		s.Run(2 * time.Second)
		want(t, name+": homes", len(c.homes), tt.homes)
	}
}

func TestAFormerHomesFailureDoesNotCostTheNewOne(t *testing.T) {
	s := newScene(t, 2)
	c := s.servedClient()
	old := s.homeOf(c)
	var held *rpc.Request
	script{gateway.OpCall: func(r *rpc.Request) { held = r }, gateway.OpReceive: refuses(rpc.NotMember)}.playAt(old)
	call := s.begin(c.Host, rpc.Call{Type: wire.Single})
	hear(old, 1, 1)
	s.until("it has moved", func() bool { return len(c.homes) == 2 })
	old.Do(func() { held.Refuse(rpc.NotMember) })
	s.await(call)
	s.Run(2 * time.Second)
	want(t, "homes", len(c.homes), 2)

	s.homeOf(c).Crash()
	wantErr(t, "a call at a dead home", s.await(s.begin(c.Host, rpc.Call{Type: wire.Single})).err, rpc.NotMember)
}

func TestEachKindOfNATGetsItsRoleByItself(t *testing.T) {
	s := newScene(t, 2)
	for _, nat := range []simnet.NAT{simnet.OneToOne, simnet.AddressRestricted, simnet.PortRestricted, simnet.Symmetric} {
		h := s.NewHost()
		h.NAT = nat
		h.Start(s.members[0])
	}
	s.Run(time.Minute)
	wantErr(t, "the ring", s.CheckRing(), nil)
	wantErr(t, "the clients", s.CheckClients(), nil)
	want(t, "clients that were members", s.ClientsAsMembers, 0)
}

// FuzzNeitherEndTrustsTheOther gives the same bytes to a home as a call, and to a client as every result.
func FuzzNeitherEndTrustsTheOther(f *testing.F) {
	somewhere := wire.NewAddr(netip.MustParseAddrPort("10.0.0.1:7730"))
	f.Add(encode(op(gateway.OpAttach), addrs(somewhere)), []byte(nil))
	f.Add(encode(op(gateway.OpReceive), number(1<<63)), []byte(nil))
	f.Add(noCopies, encode(headOf([]byte("a")), bin([]byte("a")), headOf(nil), bin(nil)))
	f.Add(slices.Concat(noCopies, encode(headOf([]byte("a")))), []byte("a"))
	f.Add(slices.Concat(noCopies, encode(headOf([]byte("a")))), make([]byte, wire.MaxDatagram))
	f.Add(callArgs(uint64(wire.Broadcast), somewhere, encode(headOf([]byte("a")), id(somewhere.ID), number(1000))), []byte("a"))
	f.Add(encode(op(gateway.OpLookup), id(somewhere.ID)), []byte(nil))
	f.Add(encode(op(gateway.OpNeighbours), addr(somewhere)), []byte(nil))
	f.Add(callArgs(uint64(wire.Store), somewhere, []byte{1}), []byte("a"))
	f.Add(encode(outcome(nil), addr(somewhere), number(1)), encode(addrs(somewhere)))
	f.Fuzz(func(t *testing.T, args, payload []byte) {
		args = args[:min(len(args), rpc.MaxArgs)]
		r := pack.NewReader(args)
		want(t, "more addresses than bytes", len(rpc.ReadAddrs(r)) > len(args), false)

		s := newScene(t, 2)
		s.attach()
		s.await(s.begin(s.members[1], rpc.Call{Type: wire.Gateway, To: s.members[0].Addr, Args: args, Payload: rpc.NewPayload(payload)}))

		answer := says(args, payload)
		for _, m := range s.members {
			script{gateway.OpReceive: once(new(int), answer), gateway.OpLookup: answer, gateway.OpCall: answer}.playAt(m)
		}
		c := s.startClient(s.members[0])
		sim.On(c.Host).Deliver = nil
		s.until("the client has had a home", func() bool { return len(c.homes) > 0 })
		s.lookup(c, ring.ID{})
		want(t, "endings", s.await(s.begin(c.Host, rpc.Call{Type: wire.Single})).ends, 1)
		for _, m := range s.members {
			script{gateway.OpAttach: answer}.playAt(m)
		}
		s.startClient(s.members[0])
		s.Run(time.Second)
	})
}

func TestAClientThatLosesItsHomeWhileCatchingUpMissesNothing(t *testing.T) {
	s := newScene(t, 3, func(c *config.Config) { c.Timeouts.UpdateMax = 2 * time.Second })
	c := s.servedClient()
	c.Pause(5 * time.Second)
	for _, mark := range []byte("abcd") {
		broadcast(s.other(c), mark, gateway.BatchBytes)
		s.Run(200 * time.Millisecond)
	}
	home, deliver := s.homeOf(c), sim.On(c.Host).Deliver
	sim.On(c.Host).Deliver = func(d cast.Delivery) {
		deliver(d)
		if len(c.got) == 2 {
			s.After(0, home.Crash)
		}
	}
	s.Run(20 * time.Second)
	want(t, "delivered", string(c.got), "abcd")
}

func TestARefusedDialLeavesTheClientItsAddress(t *testing.T) {
	s := newScene(t, 1)
	c := s.startClient(s.NewHost())
	c.Observe = func(e chord.Event) { want(t, "a change of address", e.Kind == chord.AddressChanged, false) }
	c.Do(func() { c.Handler.Chord.SetSeeds([]wire.Addr{{Endpoint: s.members[0].Addr.Endpoint}}) })
	s.until("it is refused", func() bool { return !c.Handler.Chord.Problem().CallsItself.IsZero() })
}

func TestAClientThatHasHadAChoiceTakesTheFirstToAnswer(t *testing.T) {
	for _, dead := range []int{1, 4} {
		s := newScene(t, 4)
		s.Run(10 * time.Second)
		var seeds []*simnet.Host
		for range dead {
			seeds = append(seeds, s.NewHost())
		}
		c := s.startClient(append(seeds, s.members[0])...)
		s.until("the client is served", c.Served)
		want(t, "home", s.homeOf(c).Addr, s.members[0].Addr)
	}
}

func TestOneFullMemberAmongOthersThatRefuseIsTheProblem(t *testing.T) {
	s, status := newScene(t, 2), rpc.Full
	for _, m := range s.members {
		script{gateway.OpAttach: func(r *rpc.Request) { r.Refuse(status); status = rpc.Busy }}.playAt(m)
	}
	c := s.startClient(s.members...)
	s.until("it has tried both", func() bool { return len(c.Handler.Chord.Problem().Silent) > 0 })
	want(t, "full", c.Handler.Chord.Problem().Full, true)
}

func TestAClientAsksForAllSinceItWasLastUpToDate(t *testing.T) {
	s, answer := newScene(t, 1), says(noCopies, nil)
	var behind time.Duration
	script{
		gateway.OpAttach: func(r *rpc.Request) {
			behind = time.Duration(pack.NewReader(r.Args[1:]).Uint())*time.Millisecond - s.Config.Timeouts.UpdateMax
			r.Reply(encode(number(0), addrs()), rpc.Payload{})
		},
		gateway.OpReceive: func(r *rpc.Request) { answer(r) },
	}.playAt(s.members[0])
	s.servedClient()
	s.Run(5 * time.Second)
	answer = refuses(rpc.NotMember)
	s.Run(5 * time.Second)
	want(t, "about the time since the last good answer", behind > 3*time.Second && behind < 6*time.Second, true)
}

func TestALookupMovesOnWithItsClient(t *testing.T) {
	s := newScene(t, 3)
	c := s.servedClient()
	home := s.homeOf(c)
	sim.On(home).RPC.Serve(wire.Gateway, func(r *rpc.Request) {
		if rpc.Op(r.Args[0]) == gateway.OpLookup {
			r.Ack() // and no more
		} else {
			r.Reply(nil, rpc.Payload{})
		}
	})
	s.After(time.Second, func() { hear(home, 1, 1) })
	wantErr(t, "lookup", s.lookup(c, home.Addr.ID).Err, nil)
}

func TestAHomeThatHasLeftTheRingMayStillAnswerAnOpenCall(t *testing.T) {
	s := newScene(t, 3)
	c := s.servedClient()
	home := s.homeOf(c)
	answer := func(r *rpc.Request) {
		r.Reply(encode(outcome(nil), addr(home.Addr), number(99)), rpc.NewPayload(encode(addrs())))
	}
	script{
		gateway.OpAttach:  refuses(rpc.NotMember),
		gateway.OpReceive: refuses(rpc.NotMember),
		gateway.OpLookup: func(r *rpc.Request) {
			r.Ack()
			s.After(time.Second, func() { hear(home, 1, 1) })
			s.After(2*time.Second, func() { home.Do(func() { answer(r) }) })
		},
	}.playAt(home)
	want(t, "hops", s.lookup(c, home.Addr.ID).Hops, 100)
}

func TestAClientWhoseDialWasHeldUpStillLeavesADeadHomeSoon(t *testing.T) {
	s := newScene(t, 3)
	c := s.startClient(s.Hosts()[0])
	s.Reordering = 1500 * time.Millisecond
	s.until("it has a home", func() bool { return !c.Handler.Chord.Home().IsZero() })
	s.Reordering = 0
	s.Run(90 * time.Second)
	home := s.homeOf(c)
	home.Crash()
	took := s.until("it has another", func() bool { return !c.Handler.Chord.Home().IsZero() && s.homeOf(c) != home })
	want(t, fmt.Sprint("within 7 s, after ", took), took < 7*time.Second, true)
}
