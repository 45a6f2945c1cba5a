package gateway_test

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/gateway"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestAnOutcomeCrossesTheWireAndAnUnknownErrorIsBusy(t *testing.T) {
	for sent, got := range map[error]error{nil: nil, rpc.Full: rpc.Full, rpc.ErrGone: rpc.ErrGone, errors.New("other"): rpc.Busy} {
		wantErr(t, "outcome", gateway.ReadOutcome(pack.NewReader(encode(outcome(sent)))), got)
	}
	wantErr(t, "an unknown failure", gateway.ReadOutcome(pack.NewReader(encode(number(7), number(0)))), rpc.Malformed)
}

func TestAHomeRefusesStrangersAndBadArgs(t *testing.T) {
	s := newScene(t, 2)
	home := s.members[0].Addr
	wantErr(t, "a short attach", s.ask(op(gateway.OpAttach)).err, rpc.Malformed)
	wantErr(t, "a stranger's lookup", s.ask(op(gateway.OpLookup), id(home.ID)).err, rpc.NotMember)
	s.attach()
	wantErr(t, "an unknown op", s.ask(number(99)).err, rpc.Unsupported)
	served := 0
	sim.On(s.members[0]).RPC.Serve(wire.Single, once(&served, says(nil, nil)))
	zoned := wire.Addr{Endpoint: netip.MustParseAddrPort("[fe80::1%eth0]:1")}
	for name, args := range map[string][]byte{
		"no cursor":        encode(op(gateway.OpReceive)),
		"no id":            encode(op(gateway.OpLookup)),
		"half an address":  encode(op(gateway.OpNeighbours), id(home.ID), bin([]byte{1})),
		"a zone":           encode(op(gateway.OpNeighbours), addr(zoned)),
		"a type over 255":  callArgs(256+uint64(wire.Single), home, nil),
		"no call":          callArgs(uint64(wire.Notify), home, nil),
		"a gateway's call": callArgs(uint64(wire.Gateway), home, nil),
		"long args":        callArgs(uint64(wire.Single), home, make([]byte, rpc.MaxArgs+1)),
	} {
		wantErr(t, name, s.await(s.post(args)).err, rpc.Malformed)
	}
	want(t, "calls made", served, 0)
}

func TestAJoinerTakesNoClient(t *testing.T) {
	s := newScene(t, 2)
	s.members[0] = s.NewHost()
	s.members[0].Start(s.NewHost())
	wantErr(t, "attach", s.ask(op(gateway.OpAttach), number(0)).err, rpc.NotMember)
}

func TestAClientCannotAimItsHomeAtANonMember(t *testing.T) {
	s := newScene(t, 2)
	c, victim, packets := s.servedClient(), s.NewHost(), 0
	s.Intercept = func(p simnet.Packet) bool {
		if p.To == victim {
			packets++
		}
		return false
	}
	for _, to := range []wire.Addr{victim.Addr, {ID: s.other(c).Addr.ID, Endpoint: victim.Addr.Endpoint}} {
		wantErr(t, "a call", s.await(s.begin(c.Host, rpc.Call{Type: wire.Trace, To: to})).err, rpc.ErrGone)
		var err error
		c.Do(func() { c.Handler.Chord.Neighbours(to, func(a chord.Answer) { err = a.Err }) })
		s.Run(time.Second)
		wantErr(t, "neighbours", err, chord.ErrNoAnswer)
	}
	want(t, "packets at the victim", packets, 0)
	want(t, "homes", len(c.homes), 1)
}

func TestAHomeLooksUpOnlyAMemberThatItsTablesLack(t *testing.T) {
	s := newScene(t, 6, func(c *config.Config) { c.Routing.Successors, c.Routing.Mode = 2, config.Plain })
	c := s.servedClient()
	for _, m := range s.members {
		lookups := 0
		s.Tap(func(sent *wire.Message) {
			if sent.Type == wire.FindSucc && sent.ID == m.Addr.ID {
				lookups++
			}
		})
		_, known := s.homeOf(c).Handler.Chord.LikelyOwner(m.Addr.ID)
		var found wire.Addr
		c.Do(func() { c.Handler.Chord.Neighbours(m.Addr, func(a chord.Answer) { found = a.Found }) })
		s.Run(200 * time.Millisecond)
		want(t, "predecessor", found, m.Handler.Chord.Predecessor())
		want(t, "looked up", lookups > 0, !known)
	}
}

func TestAHomeCallsInItsClientsNameWhereOthersMayHearIt(t *testing.T) {
	for _, ip := range []string{"10.0.0.9:7730", "127.0.0.9:7730"} {
		s := newScene(t, 2)
		c := s.NewHostAt(wire.NewAddr(netip.MustParseAddrPort(ip)))
		c.Config.Role = config.RoleClient
		c.Start(s.members[0])
		s.until("the client is served", c.Served)
		to, origin := s.other(&client{Host: c}), c.Addr
		if c.Addr.Endpoint.Addr().IsLoopback() {
			origin = c.Handler.Chord.Home()
		}
		sim.On(to).RPC.Serve(wire.Single, func(r *rpc.Request) {
			want(t, "origin", r.Origin, origin)
			r.Whole(func(p rpc.Payload) { r.Reply(r.Args, p) })
		})
		got := s.await(s.begin(c, rpc.Call{Type: wire.Single, To: to.Addr, Args: []byte("args"), Payload: marked(1, 5000)}))
		wantErr(t, "the call", got.err, nil)
		want(t, "args", string(got.Args), "args")
		want(t, "payload", len(got.Payload.Bytes), 5000)

		sim.On(to).RPC.Serve(wire.Single, says(make([]byte, rpc.MaxArgs+1), nil))
		wantErr(t, "long args", s.await(s.begin(c, rpc.Call{Type: wire.Single, To: to.Addr})).err, rpc.Malformed)
	}
}

func TestMembersBoundTheirClientsAndPassTheRestOn(t *testing.T) {
	s := newScene(t, 7, func(c *config.Config) { c.MaxClients = 1 })
	for range s.members {
		s.servedClient()
	}
	extra := s.startClient(s.members[0])
	s.until("it has found all full", func() bool { return extra.Handler.Chord.Problem().Full })
	for _, m := range s.members {
		want(t, "clients", sim.On(m).Gateway.Clients(), 1)
	}
}

func TestASilentClientKeepsItsOnePlaceUntilItsLeaseEnds(t *testing.T) {
	s := newScene(t, 2, func(c *config.Config) { c.MaxClients = 1 })
	s.attach()
	s.attach()
	waiting := s.post(encode(op(gateway.OpReceive), number(0)))
	s.Run(gateway.ReceiveHold - time.Second)
	want(t, "answers before the hold ends", waiting.ends, 0)
	wantErr(t, "receive", s.await(waiting).err, nil)
	hear(s.members[0], 1, 1)
	s.Run(gateway.Lease - time.Second)
	want(t, "clients", sim.On(s.members[0]).Gateway.Clients(), 1)
	s.Run(2 * time.Second)
	want(t, "clients after the lease", sim.On(s.members[0]).Gateway.Clients(), 0)
}

func TestANewReceiveEndsTheLastAndLeavesOtherClientsWaiting(t *testing.T) {
	s := newScene(t, 2)
	c := s.servedClient()
	if s.homeOf(c) != s.members[0] {
		s.members[0], s.members[1] = s.members[1], s.members[0]
	}
	s.attach()
	first, second := s.post(encode(op(gateway.OpReceive), number(0))), s.post(encode(op(gateway.OpReceive), number(0)))
	s.post(encode(op(gateway.OpReceive)))
	s.Run(time.Second)
	want(t, "ended", [2]int{first.ends, second.ends}, [2]int{1, 0})
	hear(s.members[0], 'a', 1)
	s.Run(100 * time.Millisecond)
	want(t, "ended", second.ends, 1)
	want(t, "delivered", string(c.got), "a")
}

func TestOnlyAChangeOfStateSendsWaitingClientsAway(t *testing.T) {
	s := newScene(t, 2)
	s.attach()
	waiting := s.post(encode(op(gateway.OpReceive), number(0)))
	s.NewHost().Start(s.members[0])
	s.Run(5 * time.Second)
	want(t, "answers while the ring grows", waiting.ends, 0)
	s.members[0].Leave()
	s.Run(10 * time.Millisecond)
	wantErr(t, "receive", waiting.err, rpc.NotMember)
}

// fillRequests keeps so many of the client's calls open at its home.
func (s *scene) fillRequests(count int) {
	sim.On(s.members[0]).RPC.Serve(wire.Single, func(*rpc.Request) {})
	for i := range count {
		s.post(callArgs(uint64(wire.Single), s.members[0].Addr, nil))
		if i%64 == 0 {
			s.Run(time.Millisecond)
		}
	}
}

func noRateLimit(c *config.Config) { c.RateLimit = 0 }

func TestAClientsOpenRequestsAreBounded(t *testing.T) {
	s := newScene(t, 2, noRateLimit)
	s.attach()
	s.fillRequests(gateway.MaxOpenRequests)
	wantErr(t, "one more", s.ask(op(gateway.OpLookup), id(s.members[0].Addr.ID)).err, rpc.Busy)
}

func TestTheLogIsBoundedByAgeCountAndBytes(t *testing.T) {
	const room = 1 << 20
	for name, tt := range map[string]struct {
		count, size int
		wait        time.Duration
		lost        uint64
	}{
		"within all":      {2, 1, cast.Retention - time.Second, 0},
		"too old":         {2, 1, cast.Retention + time.Second, 2},
		"too many":        {16384 + 1, 1, 0, 1},
		"too large":       {3, room / 2, 0, 1},
		"a lone huge one": {1, room + 1, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			if name == "too many" {
				long.Only(t) // it signs and verifies each; package cast tests the same bound without that
			}
			s := newScene(t, 2, func(c *config.Config) { c.MaxInFlight = 4 * room })
			for nonce := range uint64(tt.count) {
				hearAs(s.members[0], nonce, marked(1, tt.size))
			}
			s.Run(tt.wait)
			s.attach()
			result := pack.NewReader(s.ask(op(gateway.OpReceive), number(0)).Args)
			result.Uint()
			want(t, name, result.Uint(), tt.lost)
		})
	}
}

func TestCallsWhosePayloadsArriveLateDoNotLiftTheBound(t *testing.T) {
	s := newScene(t, 2, noRateLimit)
	s.attach()
	s.fillRequests(gateway.MaxOpenRequests - 1)
	home := s.members[0].Addr
	for range 2 {
		s.begin(s.members[1], rpc.Call{Type: wire.Gateway, To: home, Args: callArgs(uint64(wire.Single), home, nil), Payload: marked(1, 5000)})
	}
	s.Run(500 * time.Millisecond)
	wantErr(t, "one more", s.ask(op(gateway.OpLookup), id(home.ID)).err, rpc.Busy)
}

func TestSmallBroadcastsShareAResultAndALargeOneGoesAlone(t *testing.T) {
	s := newScene(t, 2)
	s.attach()
	for i, size := range []int{1, 1, gateway.BatchBytes + 1, 1} {
		hear(s.members[0], byte(i), size)
	}
	for cursor, next := range map[uint64]uint64{0: 2, 2: 3, 3: 4} {
		want(t, "the next cursor", pack.NewReader(s.ask(op(gateway.OpReceive), number(cursor)).Args).Uint(), next)
	}
}

func TestAHomeKeepsEachOfItsClients(t *testing.T) {
	s := newScene(t, 1)
	s.servedClient()
	s.servedClient()
	want(t, "clients", sim.On(s.members[0]).Gateway.Clients(), 2)
}

func TestAHomeSendsNothingForBadArgsOrToTheZeroAddress(t *testing.T) {
	s := newScene(t, 6, func(c *config.Config) { c.Routing.Successors, c.Routing.Mode = 2, config.Plain })
	for range s.members {
		s.members = append(s.members[1:], s.members[0])
		s.attach()
		s.Tap(func(m *wire.Message) { want(t, "a lookup", m.Type == wire.FindSucc && m.ID == wire.Addr{}.ID, false) })
		s.ask(op(gateway.OpLookup))
		s.ask(op(gateway.OpNeighbours))
		s.Tap(func(m *wire.Message) { want(t, "to nobody", m.Destination.IsZero(), false) })
		s.ask(op(gateway.OpNeighbours), addr(wire.Addr{}))
	}
}

func TestAMemberThatCannotBeLookedUpIsNotCalledDead(t *testing.T) {
	s := newScene(t, 2)
	home, to := s.members[0], s.members[1].Addr
	home.Do(func() {
		for range chord.MaxLookups {
			home.Handler.Chord.Lookup(to.ID, func(chord.Answer) {})
		}
	})
	to.ID = to.ID.Prev()
	var err error
	home.Do(func() {
		call := func(args []byte, done func(rpc.Result, error)) {
			sim.On(home).RPC.Call(rpc.Call{Type: wire.Gateway, To: home.Addr, Args: args}, done)
		}
		call(encode(op(gateway.OpAttach), number(0)), func(rpc.Result, error) {
			call(callArgs(uint64(wire.Single), to, nil), func(r rpc.Result, _ error) { err = gateway.ReadOutcome(pack.NewReader(r.Args)) })
		})
	})
	wantErr(t, "outcome", err, chord.ErrBusy)
}
