package sim_test

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var seeds = flag.Uint64("seeds", long.Pick[uint64](1, 50), "how many seeds the tests of random histories play")

// formRing returns a settled ring, and its hosts with the seed first.
func formRing(t *testing.T, nodes int) (*sim.Network, []*simnet.Host) {
	t.Helper()
	t.Parallel()
	n := sim.NewNetwork(1, simnet.Fixed(10*time.Millisecond))
	hosts, err := n.Form(nodes)
	if err != nil {
		t.Fatal(err)
	}
	n.Run(time.Minute)
	return n, hosts
}

// stallRepair loses the calls with which some hosts begin to compare ranges.
func stallRepair(n *sim.Network, hosts []*simnet.Host) {
	fieldsBeforeOp := map[wire.Type]int{wire.Store: 1, wire.Cube: 3}
	isCompare := func(m *wire.Message) bool {
		body := pack.NewReader(m.Tail.Bytes)
		body.Uint() // the status
		args := pack.NewReader(body.Bin())
		for range fieldsBeforeOp[m.Type] {
			args.Uint()
		}
		return fieldsBeforeOp[m.Type] > 0 && rpc.Op(args.Uint()) == antientropy.OpCompare
	}
	n.Intercept = func(p simnet.Packet) bool {
		var decoder wire.Decoder
		var m wire.Message
		for err := decoder.Reset(p.Data); err == nil && decoder.More() && slices.Contains(hosts, p.From); {
			err = decoder.Next(&m)
			if isCompare(&m) {
				return true
			}
		}
		return false
	}
}
