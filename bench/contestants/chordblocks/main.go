// Chordblocks is our node, with its default settings, on a shaped uplink.
package main

import (
	"context"
	"log"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/bench/internal/shaped"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

type peer struct{ *node.Node }

func main() {
	shaped.Main(func(index int, deliver func([]byte)) shaped.Peer {
		cfg := config.Default()
		cfg.IP = shaped.Address(index)
		cfg.Seeds = []string{shaped.Address(0).String()}
		cfg.Open = true
		cfg.DataDir = config.DataDirOff
		n := meter.Must(node.Start(cfg))
		messages := n.Messages(context.Background())
		go func() {
			for m := range messages {
				deliver(m.Data)
			}
		}()
		return peer{n}
	})
}

func (p peer) Join() { meter.Check(p.WaitJoined(context.Background())) }

func (p peer) Publish(block []byte) {
	if _, err := p.Broadcast(context.Background(), block); err != nil {
		log.Println("broadcast:", err)
	}
}
