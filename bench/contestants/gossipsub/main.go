// Gossipsub is libp2p's, over TCP and with the router's default settings, on a shaped uplink.
package main

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/bench/internal/shaped"
)

const (
	// dialled is how many others each node connects to, as there is no discovery.
	dialled    = 8
	maxMessage = 17 << 20
)

type gossiper struct {
	index   int
	host    host.Host
	topic   *pubsub.Topic
	deliver func([]byte)
}

func main() {
	shaped.Main(func(index int, deliver func([]byte)) shaped.Peer {
		h := meter.Must(libp2p.New(libp2p.Identity(identity(index)), libp2p.ListenAddrStrings(address(index)), libp2p.DisableRelay()))
		router := meter.Must(pubsub.NewGossipSub(context.Background(), h, pubsub.WithMaxMessageSize(maxMessage)))
		return &gossiper{index: index, host: h, topic: meter.Must(router.Join("blocks")), deliver: deliver}
	})
}

// identity follows from the index, so that every node knows the others' ids.
func identity(index int) crypto.PrivKey {
	seed := [ed25519.SeedSize]byte{byte(index)}
	return meter.Must(crypto.UnmarshalEd25519PrivateKey(ed25519.NewKeyFromSeed(seed[:])))
}

func address(index int) string { return fmt.Sprintf("/ip4/%s/tcp/4001", shaped.Address(index)) }

func (g *gossiper) Join() {
	others := slices.DeleteFunc(rand.Perm(shaped.Nodes), func(index int) bool { return index == g.index })
	for _, index := range others[:dialled] {
		id := meter.Must(peer.IDFromPrivateKey(identity(index)))
		// Two nodes that dial each other at once may both fail, and each has enough others.
		_ = g.host.Connect(context.Background(), *meter.Must(peer.AddrInfoFromString(address(index) + "/p2p/" + id.String())))
	}
	subscription := meter.Must(g.topic.Subscribe())
	go func() {
		for {
			if m := meter.Must(subscription.Next(context.Background())); m.ReceivedFrom != g.host.ID() {
				g.deliver(m.Data)
			}
		}
	}()
}

func (g *gossiper) Publish(block []byte) { meter.Check(g.topic.Publish(context.Background(), block)) }
