// Relay spreads one publisher's blocks to full nodes, and their hashes to light ones.
// relay.go is the application. This file runs it on a testnet, where an impostor tries too.
//
//	go run ./examples/relay
package main

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/enecuum-chord/enecuum-chord/examples/internal/local"
	"github.com/enecuum-chord/enecuum-chord/node"
)

var topics = []string{blocksTopic, blocksTopic, blocksTopic, blocksTopic, hashesTopic, hashesTopic}

func main() {
	if err := run(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return err
	}
	publisher, err := Start(local.Config(), public, private)
	if err != nil {
		return err
	}
	defer publisher.Close()
	feeds := make([]<-chan []byte, len(topics))
	for i, topic := range topics {
		n, err := Start(local.Config(publisher), public, nil)
		if err != nil {
			return err
		}
		defer n.Close()
		feeds[i], err = Follow(ctx, n, topic)
		if err != nil {
			return err
		}
	}
	impostor, err := node.Start(local.Config(publisher))
	if err != nil {
		return err
	}
	defer impostor.Close()
	if err := local.AwaitRing(ctx, publisher, len(topics)+2); err != nil {
		return err
	}

	_, _, err = Publish(ctx, impostor, []byte("a forged block"))
	if !errors.Is(err, node.ErrRefused) {
		return errors.Join(errors.New("the impostor was not refused"), err)
	}
	fmt.Fprintln(out, "The impostor's block was refused.")
	for height := 1; height <= 3; height++ {
		block := make([]byte, 1<<20)
		rand.Read(block)
		full, light, err := Publish(ctx, publisher, block)
		if err != nil {
			return err
		}
		hash := sha256.Sum256(block)
		for i, feed := range feeds {
			if !bytes.Equal(<-feed, hash[:]) {
				return fmt.Errorf("node %d does not have block %d", i+1, height)
			}
		}
		fmt.Fprintf(out, "Block %d, %.4x, has reached %d full nodes and %d light ones.\n", height, hash[:], full, light)
	}
	return nil
}
