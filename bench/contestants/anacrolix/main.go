// Anacrolix measures anacrolix/dht, the BitTorrent DHT (k=8, alpha=3), with its
// send limiter lifted and no starting node but our own.
package main

import (
	"context"
	"math/rand/v2"
	"net"
	"time"

	"github.com/anacrolix/dht/v2"
	"github.com/anacrolix/dht/v2/int160"
	nearest "github.com/anacrolix/dht/v2/k-nearest-nodes"
	"github.com/anacrolix/dht/v2/krpc"
	"github.com/anacrolix/dht/v2/traversal"
	"github.com/anacrolix/log"
	"golang.org/x/time/rate"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

func main() {
	meter.Main(meter.Tasks{"lookups": func([]string) { meter.Lookups(start) }})
}

func start() meter.Op {
	var nodes []*dht.Server
	var ids [][]byte
	for range meter.Nodes {
		s := meter.Must(dht.NewServer(&dht.ServerConfig{
			Conn:          meter.Must(net.ListenPacket("udp4", "127.0.0.1:0")),
			NoSecurity:    true,
			StartingNodes: func() ([]dht.Addr, error) { return []dht.Addr{dht.NewAddr(nodes[0].Addr())}, nil },
			DefaultWant:   []krpc.Want{krpc.WantNodes},
			Exp:           time.Hour,
			SendLimiter:   rate.NewLimiter(rate.Inf, 1),
			Logger:        log.Default.FilterLevel(log.Warning),
		}))
		id := s.ID()
		nodes = append(nodes, s)
		ids = append(ids, id[:])
	}
	for _, s := range nodes { // pings fill the routing tables
		for _, i := range rand.Perm(meter.Nodes) {
			if nodes[i] != s {
				s.Ping(nodes[i].Addr().(*net.UDPAddr))
			}
		}
	}
	return func(int) (right bool) {
		asker := rand.IntN(meter.Nodes)
		target := meter.RandomKey(len(krpc.ID{}))
		want := krpc.ID(ids[meter.Closest(ids, target, asker)])
		traverse(nodes[asker], krpc.ID(target)).Closest().Range(func(e nearest.Elem) { right = right || e.ID == want })
		return right
	}
}

// traverse asks with get_peers, because v2.23.0 answers find_node by its
// info_hash argument and not by its target.
func traverse(s *dht.Server, target krpc.ID) *traversal.Operation {
	op := traversal.Start(traversal.OperationInput{
		Target:     target,
		NodeFilter: s.TraversalNodeFilter,
		DoQuery: func(ctx context.Context, a krpc.NodeAddr) traversal.QueryResult {
			reply := s.GetPeers(ctx, dht.NewAddr(a.UDP()), int160.FromByteArray(target), false, dht.QueryRateLimiting{})
			return reply.TraversalQueryResult(a)
		},
	})
	op.AddNodes(meter.Must(s.TraversalStartingNodes()))
	<-op.Stalled()
	op.Stop()
	<-op.Stopped()
	return op
}
