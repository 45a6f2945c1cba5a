// Discv5 measures go-ethereum's discovery v5 (k=16, alpha=3, encrypted UDP),
// with no bootnode but our own.
package main

import (
	"math/rand/v2"
	"net"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/discover"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/netutil"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

const joinGap = 20 * time.Millisecond

func main() {
	meter.Main(meter.Tasks{"lookups": func([]string) { meter.Lookups(start) }})
}

func start() meter.Op {
	var nodes []*discover.UDPv5
	var bootnodes []*enode.Node
	var ids [][]byte
	for range meter.Nodes {
		n := listen(bootnodes)
		nodes = append(nodes, n)
		ids = append(ids, n.Self().ID().Bytes())
		bootnodes = []*enode.Node{nodes[0].Self()}
		time.Sleep(joinGap)
	}
	for _, n := range nodes {
		n.Lookup(n.Self().ID())
	}
	return func(int) bool {
		asker := rand.IntN(meter.Nodes)
		target := meter.RandomKey(len(enode.ID{}))
		found := nodes[asker].Lookup(enode.ID(target))
		if len(found) > 0 && found[0].ID() == enode.ID(ids[asker]) {
			found = found[1:]
		}
		return len(found) > 0 && found[0].ID() == enode.ID(ids[meter.Closest(ids, target, asker)])
	}
}

func listen(bootnodes []*enode.Node) *discover.UDPv5 {
	key := meter.Must(crypto.GenerateKey())
	conn := meter.Must(net.ListenUDP("udp4", &net.UDPAddr{IP: meter.Loopback.AsSlice()}))
	local := enode.NewLocalNode(meter.Must(enode.OpenDB("")), key)
	local.SetStaticIP(meter.Loopback.AsSlice())
	local.SetFallbackUDP(conn.LocalAddr().(*net.UDPAddr).Port)
	return meter.Must(discover.ListenV5(conn, local, discover.Config{
		PrivateKey:  key,
		Bootnodes:   bootnodes,
		NetRestrict: meter.Must(netutil.ParseNetlist("127.0.0.1/32")),
		// Otherwise a node is handed out only after the slow liveness pings.
		NoFindnodeLivenessCheck: true,
	}))
}
