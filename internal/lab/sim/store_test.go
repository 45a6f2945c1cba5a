package sim_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// holders returns the owner of key and the nodes after it.
func holders(n *sim.Network, key string) []*simnet.Host {
	hosts := ringtest.InOrder(n.Network)
	i := slices.Index(hosts, n.Host(n.Owners().Owner(ring.Hash([]byte(key))).ID))
	return append(hosts[i:], hosts[:i]...)
}

func TestRepairTrafficFollowsTheDifference(t *testing.T) {
	long.Only(t)
	t.Parallel()
	n := sim.NewNetwork(1, simnet.Fixed(10*time.Millisecond))
	hosts, err := n.Form(3)
	if err != nil {
		t.Fatal(err)
	}
	if err := n.CreateStore(hosts[0]); err != nil {
		t.Fatal(err)
	}
	fill := func(from, to int, hosts ...*simnet.Host) {
		for _, h := range hosts {
			h.Do(func() {
				st := sim.On(h).Store
				sim.On(h).OnDisk(func(kv table.KV) (err error) {
					for i := from; i < to && err == nil; i++ {
						_, err = st.Table().Put(kv, table.Record{Key: fmt.Append(nil, i), Version: table.Version{Time: 1}, Value: small})
					}
					return err
				}, func(error) {})
			})
		}
	}
	cost := func() int64 {
		before := n.SentBytes
		n.Run(5 * time.Minute)
		if err := n.CheckCopies(); err != nil {
			t.Fatal(err)
		}
		return n.SentBytes - before
	}
	cost()
	empty := cost()
	fill(0, 20_000, hosts...)
	ringtest.AtMost(t, "idle traffic over that of an empty store", float64(cost())/float64(empty), 1.1)
	fill(20_000, 20_005, hosts[1])
	ringtest.AtMost(t, "bytes to repair five of 20,000 records", int(cost()-empty), 100_000)
}
