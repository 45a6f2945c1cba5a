package cast_test

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const timeLimit = time.Minute

func formRing(t *testing.T) (*sim.Network, []*simnet.Host) {
	n := sim.NewNetwork(1, simnet.Geographic{})
	hosts, err := n.Form(3)
	if err != nil {
		t.Fatal(err)
	}
	return n, hosts
}

// skipHead fails r unless a head comes next.
func skipHead(r *pack.Reader) {
	elements, fields, _ := r.Array(), r.Bin(), r.Bin()
	f := pack.NewReader(fields)
	kind, _, size, root := f.Uint(), f.Uint(), f.Uint(), f.Bin()
	_, _, _ = rpc.ReadAddr(f), f.ID(), f.Uint()
	signer, topic := f.Bin(), ""
	if f.Len() > 0 {
		topic = string(f.Bin())
	}
	if f.Err() != nil || cast.CheckTopic(topic) != nil || len(signer) != 32 || elements != 2 || len(fields) > cast.MaxFields || kind > math.MaxUint8 || size > math.MaxInt32 || len(root) != 32 {
		r.Fail(rpc.Malformed)
	}
}

// malformed reports whether args are not those of a message's request.
func malformed(kind wire.Type, args []byte) bool {
	r := pack.NewReader(args)
	skipHead(r)
	if kind == wire.Broadcast {
		_, _ = r.ID(), r.Uint()
	}
	return r.Err() != nil
}

// FuzzHead gives the same bytes to every decoder, at a lone member that calls itself.
func FuzzHead(f *testing.F) {
	s := newScene(f)
	for _, data := range [][]byte{nil, small, striped} {
		signed := s.message(wire.Broadcast, data).foreign()
		for _, m := range []*message{signed, signed.unsigned()} {
			payload := data[:min(len(data), len(small))]
			f.Add(m.args(wire.Broadcast, 0), payload)
			f.Add(slices.Concat(numbers(5), m.head()), payload)
		}
	}
	f.Add(s.message(wire.Single, small).args(wire.Single, 0), small)
	f.Add(s.message(wire.Broadcast, striped).args(wire.Broadcast, 0), []byte(nil))
	f.Add(slices.Concat(numbers(5), s.message(wire.Broadcast, striped).head()), []byte(nil))
	f.Add(digest(make([]byte, 16)), []byte(nil))
	f.Add(numbers(uint64(cast.OpFetch), 1), []byte(nil))
	f.Add(numbers(1, 2, 3, uint64(rpc.Stale), 1), []byte(nil))
	signer := sim.On(s.host[0]).PublicKey()
	f.Fuzz(func(t *testing.T, args, payload []byte) {
		args = args[:min(len(args), rpc.MaxArgs)]
		if report, err := cast.DecodeReport(args); err == nil {
			again, err := cast.DecodeReport(report.Encode())
			want(t, "a report survives a relay", err == nil && again == report && min(report.Reached, report.Dead, report.Missed) >= 0, true)
		}

		s, r := newScene(t), pack.NewReader(args)
		c, refusal := s.cast(0), s.cast(0).Vet(args)
		skipHead(r)
		want(t, "vetted as malformed", refusal == rpc.Malformed, r.Err() != nil)
		if head, age, err := c.ReadFetched(args, len(payload)); err == nil {
			want(t, "a fetched head can be passed on", age >= 0 && c.Vet(head) == rpc.OK, true)
		}
		s.host[0].Do(func() {
			r := pack.NewReader(args)
			if deliver := c.ReadCopy(r); r.Err() == nil {
				err := deliver(rpc.NewPayload(payload))
				want(t, "a copy is delivered unless refused or its own", len(s.delivered[0]) == 1, err == nil && cast.OriginOf(args) != s.host[0].Addr)
				want(t, "a copy passes though its head did not", err == nil && refusal != rpc.OK, false)
			}
			want(t, "an introduction passes though its head did not", c.Introduce(args, 0) == rpc.OK && refusal != rpc.OK, false)
		})
		for _, kind := range kinds {
			_, err := s.call(0, kind, args, payload)
			want(t, "refused as malformed", errors.Is(err, rpc.Malformed), malformed(kind, args))
		}
		_, _ = s.call(0, wire.Repair, args, payload) // which must end, once

		delivered := map[wire.Type]bool{}
		for _, d := range s.delivered[0] {
			if delivered[d.Kind] || !bytes.Equal(d.Data(), payload) || d.Signer == signer && len(payload) > 0 && !bytes.Equal(payload, small) {
				t.Errorf("delivered a %v again, changed or forged: %q", d.Kind, d.Data())
			}
			want(t, "delivered with no signer", d.Signer == config.PublicKey{}, false)
			delivered[d.Kind] = true
		}
	})
}

// FuzzArgs sends the same args twice, as each type of request.
func FuzzArgs(f *testing.F) {
	s := newScene(f)
	for _, left := range []uint64{0, 1000, 1<<64 - 1} {
		var w pack.Writer
		w.Raw(s.message(wire.Broadcast, nil).head())
		w.ID(ring.Hash(nil))
		w.Uint(left)
		f.Add(w.Bytes())
		f.Add(w.Bytes()[:len(w.Bytes())-1])
	}
	for _, kind := range kinds {
		m := s.message(kind, nil)
		f.Add(m.args(kind, 40))
		f.Add(m.unsigned().args(kind, 40))
	}
	f.Fuzz(func(t *testing.T, args []byte) {
		args = args[:min(len(args), rpc.MaxArgs)]

		n, hosts := formRing(t)
		type arrival struct {
			host *simnet.Host
			kind wire.Type
		}
		delivered := map[arrival]bool{}
		for _, h := range hosts {
			sim.On(h).Deliver = func(d cast.Delivery) {
				if delivered[arrival{h, d.Kind}] || malformed(d.Kind, args) {
					t.Errorf("%s delivered a %v again, or from malformed args", h.Addr, d.Kind)
				}
				delivered[arrival{h, d.Kind}] = true
			}
		}
		open := 0
		for _, kind := range []wire.Type{wire.Single, wire.Multicast, wire.Broadcast, wire.Single, wire.Multicast, wire.Broadcast} {
			open++
			hosts[0].Do(func() {
				sim.On(hosts[0]).RPC.Call(rpc.Call{Type: kind, To: hosts[1].Addr, Args: args, Deadline: n.Now() + timeLimit}, func(_ rpc.Result, err error) {
					open--
					if errors.Is(err, rpc.Malformed) != malformed(kind, args) || errors.Is(err, rpc.ErrSilent) {
						t.Errorf("%v: %v", kind, err)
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
	f.Add(reachedOne)
	f.Add(numbers(1, 0, 0, 0))
	f.Add(numbers(1, 0, 1, uint64(rpc.Stale), 1))
	f.Add([]byte{1, 0, 1, 0xc1, 0})
	f.Add(numbers(math.MaxUint64, 0, 0, 0, 0))
	f.Fuzz(func(t *testing.T, args []byte) {
		args = args[:min(len(args), rpc.MaxArgs)]
		var r pack.Reader
		r.Reset(args)
		for range len(reachedOne) {
			r.Uint()
		}

		n, hosts := formRing(t)
		for _, h := range hosts[1:] {
			sim.On(h).RPC.Serve(wire.Broadcast, func(request *rpc.Request) { request.Reply(args, rpc.Payload{}) })
		}
		got := n.Broadcast(hosts[0], nil).Report
		if min(got.Reached, got.Dead, got.Missed) < 0 || r.Err() != nil && got != (cast.Report{Missed: 2}) {
			t.Errorf("got %+v; the args: %v", got, r.Err())
		}
	})
}
