package node_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// Two nodes form a ring on this machine and agree on the owner of a key.
func Example() {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()

	cfg := config.Default()
	cfg.Port = 0 // any free port
	seed, err := node.Start(cfg)
	if err != nil {
		log.Fatal(err)
	}
	defer seed.Close()

	cfg.Seeds = []string{seed.Self().Addr.String()}
	peer, err := node.Start(cfg)
	if err != nil {
		log.Fatal(err)
	}
	defer peer.Close()
	if err := peer.WaitJoined(ctx); err != nil {
		log.Fatal(err)
	}

	fromSeed, err := seed.Lookup(ctx, []byte("alice"))
	if err != nil {
		log.Fatal(err)
	}
	fromPeer, err := peer.Lookup(ctx, []byte("alice"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("state:", peer.Status().State)
	fmt.Println("id:", fromPeer.ID)
	fmt.Println("same owner:", fromSeed.Owner == fromPeer.Owner)
	// Output:
	// state: member
	// id: 522b276a356bdf39013dfabea2cd43e141ecc9e8
	// same owner: true
}
