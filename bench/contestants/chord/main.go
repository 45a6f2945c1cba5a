// Chord measures our node, with its default settings.
package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"math/rand/v2"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/cluster"
	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func main() {
	meter.Main(meter.Tasks{
		"lookups":        func([]string) { lookups(cluster.Config()) },
		"lookups-closed": func([]string) { lookups(cluster.Config(), node.WithKeys(config.NewKey())) },
		"lookups-uncached": func([]string) {
			cfg := cluster.Config()
			cfg.Routing.Cache = 0
			lookups(cfg)
		},
		"calls":     calls,
		"broadcast": broadcast,
		"serve":     serve,
		"store":     putsAndGets,
		"member":    member,
		"fill":      fill,
		"scale":     scale,
	})
}

func lookups(cfg config.Config, options ...node.Option) {
	meter.Lookups(func() meter.Op {
		c := cluster.Start(meter.Nodes, cfg, options...)
		return func(int) bool {
			id := randomID()
			found, err := c.Nodes[rand.IntN(meter.Nodes)].LookupID(context.Background(), id)
			owner := c.Truth.Owner(id)
			return err == nil && found.Owner == node.Peer{ID: owner.ID, Addr: owner.Endpoint}
		}
	})
}

func calls([]string) {
	echo := node.WithHandler("echo", func(_ context.Context, r node.Request) ([]byte, error) { return r.Data, nil })
	meter.Lookups(func() meter.Op {
		c := cluster.Start(meter.Nodes, cluster.Config(), echo)
		data := meter.RandomKey(meter.CallSize)
		return func(int) bool {
			id := randomID()
			reply, err := c.Nodes[rand.IntN(meter.Nodes)].CallID(context.Background(), "echo", id, data)
			return err == nil && reply.From.ID == c.Truth.Owner(id).ID && bytes.Equal(reply.Data, data)
		}
	})
}

func randomID() ring.ID {
	var b [3 * 8]byte
	for i := 0; i < len(b); i += 8 {
		binary.BigEndian.PutUint64(b[i:], rand.Uint64())
	}
	return ring.FromBytes([ring.Size]byte(b[:]))
}

// serve runs one node.
func serve(seeds []string) {
	n := meter.Must(node.Start(cluster.Config(seeds...)))
	meter.Check(n.WaitJoined(context.Background()))
	meter.Serve(n.Self().Addr)
}

func broadcast([]string) {
	ctx := context.Background()
	c := cluster.Start(meter.Nodes, cluster.Config())
	var arrivals meter.Arrivals
	for index, n := range c.Nodes {
		messages := n.Messages(ctx)
		go func() {
			for m := range messages {
				arrivals.Add(index, m.Data)
			}
		}()
	}
	meter.Broadcast(&arrivals, func(from int, data []byte) { meter.Must(c.Nodes[from].Broadcast(ctx, data)) })
}
