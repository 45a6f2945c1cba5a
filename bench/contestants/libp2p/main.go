// Libp2p measures go-libp2p-kad-dht (k=20, alpha=10) over TCP with the default
// encryption and muxer, and with no bootstrap peers, relay or resource limits.
package main

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/libp2p/go-libp2p"
	dht "github.com/libp2p/go-libp2p-kad-dht"
	kbucket "github.com/libp2p/go-libp2p-kbucket"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

const (
	keySize = 20
	// identifyTime lets the hosts learn that their new connections speak the DHT.
	identifyTime = time.Second
)

func main() {
	meter.Main(meter.Tasks{"lookups": func([]string) { meter.Lookups(start) }})
}

func start() meter.Op {
	ctx := context.Background()
	var nodes []*dht.IpfsDHT
	var ids [][]byte
	for range meter.Nodes {
		host := meter.Must(libp2p.New(
			libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.Transport(tcp.NewTCPTransport),
			libp2p.DisableRelay(), libp2p.DisableMetrics(), libp2p.ResourceManager(&network.NullResourceManager{}),
		))
		n := meter.Must(dht.New(host, dht.Mode(dht.ModeServer), dht.BootstrapPeers(), dht.ProtocolPrefix("/bench")))
		nodes = append(nodes, n)
		ids = append(ids, kbucket.ConvertPeerID(host.ID()))
		if first := nodes[0].Host(); first != host {
			meter.Check(host.Connect(ctx, peer.AddrInfo{ID: first.ID(), Addrs: first.Addrs()}))
		}
	}
	time.Sleep(identifyTime)
	for _, n := range nodes {
		meter.Check(<-n.RefreshRoutingTable())
	}
	return func(int) bool {
		asker := rand.IntN(meter.Nodes)
		key := string(meter.RandomKey(keySize))
		found, err := nodes[asker].GetClosestPeers(ctx, key)
		want := nodes[meter.Closest(ids, kbucket.ConvertKey(key), asker)]
		return err == nil && len(found) > 0 && found[0] == want.PeerID()
	}
}
