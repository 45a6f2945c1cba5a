package cast_test

import (
	"errors"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const timeLimit = time.Minute

func formRing(t *testing.T) (*sim.Network, []*sim.Host) {
	n := sim.NewNetwork(1, sim.Geographic{})
	hosts, err := n.Form(3)
	if err != nil {
		t.Fatal(err)
	}
	return n, hosts
}

// FuzzArgs sends the same args twice, as each type of request.
func FuzzArgs(f *testing.F) {
	for _, left := range []uint64{0, 1000, 1<<64 - 1} {
		var w pack.Writer
		w.Uint(7)
		w.ID(ring.Hash(nil))
		w.Uint(left)
		f.Add(w.Bytes())
		f.Add(w.Bytes()[:len(w.Bytes())-1])
	}
	f.Fuzz(func(t *testing.T, args []byte) {
		args = args[:min(len(args), rpc.MaxArgs)]
		var r pack.Reader
		r.Reset(args)
		_, _, _ = r.Uint(), r.ID(), r.Uint()

		n, hosts := formRing(t)
		delivered := map[*sim.Host]int{}
		for _, h := range hosts {
			h.Deliver = func(cast.Delivery) {
				delivered[h]++
				if delivered[h] > 1 || r.Err() != nil {
					t.Errorf("delivery %d at %s; the args: %v", delivered[h], h.Addr, r.Err())
				}
			}
		}
		open := 0
		for _, kind := range []wire.Type{wire.Single, wire.Multicast, wire.Broadcast, wire.Single, wire.Multicast, wire.Broadcast} {
			open++
			hosts[0].Do(func() {
				hosts[0].Engine.RPC.Call(rpc.Call{Type: kind, To: hosts[1].Addr, Args: args, Deadline: n.Now() + timeLimit}, func(_ rpc.Result, err error) {
					open--
					if errors.Is(err, rpc.Malformed) != (r.Err() != nil) || errors.Is(err, rpc.ErrSilent) {
						t.Errorf("%v: %v; the args: %v", kind, err, r.Err())
					}
				})
			})
		}
		n.RunUntil(timeLimit, func() bool { return open == 0 })
		if open != 0 {
			t.Errorf("%d calls are open", open)
		}
	})
}

// FuzzReport has every relay answer a broadcast with the same args.
func FuzzReport(f *testing.F) {
	f.Add([]byte{1, 0, 0})
	f.Add([]byte{1, 0})
	f.Add([]byte{0xcf, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0, 0})
	f.Fuzz(func(t *testing.T, args []byte) {
		args = args[:min(len(args), rpc.MaxArgs)]
		var r pack.Reader
		r.Reset(args)
		_, _, _ = r.Uint(), r.Uint(), r.Uint()

		n, hosts := formRing(t)
		for _, h := range hosts[1:] {
			h.Engine.RPC.Serve(wire.Broadcast, func(request *rpc.Request) { request.Reply(args, rpc.Payload{}) })
		}
		got := n.Broadcast(hosts[0], nil).Report
		if min(got.Reached, got.Dead, got.Missed) < 0 || r.Err() != nil && got != (cast.Report{Missed: 2}) {
			t.Errorf("got %+v; the args: %v", got, r.Err())
		}
	})
}
