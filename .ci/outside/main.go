// Command outside uses the library from another module: one node stores a value, and another reads it.
package main

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func main() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	seed := join(ctx)
	defer seed.Close()
	peer := join(ctx, seed.Self().Addr.String())
	defer peer.Close()

	if _, err := seed.InitStore(ctx); err != nil {
		log.Fatal(err)
	}
	if _, err := seed.Put(ctx, []byte("alice"), []byte("hello")); err != nil {
		log.Fatal(err)
	}
	value, err := peer.Get(ctx, []byte("alice"))
	if err != nil || string(value) != "hello" {
		log.Fatalf("Get = %q, %v", value, err)
	}
	fmt.Println("the peer read what the seed stored")
}

// join starts a node that keeps nothing on disk. With no seeds, it founds a ring.
func join(ctx context.Context, seeds ...string) *node.Node {
	cfg := config.Default()
	cfg.Port = 0 // any free one
	cfg.Seeds = seeds
	cfg.DataDir = config.DataDirOff
	n, err := node.Start(cfg)
	if err == nil {
		err = n.WaitJoined(ctx)
	}
	if err != nil {
		log.Fatal(err)
	}
	return n
}
