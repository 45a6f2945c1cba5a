package node_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const notPublisher = "not among the node's publishers"

func signingKey(seed byte) (ed25519.PrivateKey, config.PublicKey) {
	key := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
	return key, config.PublicKey(key[ed25519.SeedSize:])
}

func wantKeyNamed(t *testing.T, refusal error, sender *node.Node) {
	t.Helper()
	if key := sender.Status().PublicKey.String(); refusal == nil || !strings.Contains(refusal.Error(), key) {
		t.Errorf("the refusal does not name %s: %v", key, refusal)
	}
}

func wantSigned(t *testing.T, inbox <-chan node.Message, signer config.PublicKey, data []byte) {
	t.Helper()
	if m, _ := receive(t, inbox); m.Signer != signer || !bytes.Equal(m.Data, data) {
		t.Errorf("got a %s of %d bytes signed by %s, want %d bytes by %s", m.Kind, len(m.Data), m.Signer, len(data), signer)
	}
}

func TestThePublicKeyLastsAsLongAsTheDataDirectory(t *testing.T) {
	keyOf := func(dir string, options ...node.Option) config.PublicKey {
		cfg := quickConfig()
		cfg.DataDir = dir
		n := startNode(t, cfg, options...)
		defer n.Close()
		return n.Status().PublicKey
	}
	dir := t.TempDir()
	kept := keyOf(dir)
	key, public := signingKey(1)
	if got := keyOf(dir, node.WithSigningKey(key)); got != public {
		t.Errorf("given a key, the node has %s, want %s", got, public)
	}
	if got := keyOf(dir); got != kept {
		t.Errorf("after a restart the node has %s, want %s", got, kept)
	}
	if first := keyOf(""); first == keyOf("") {
		t.Errorf("two nodes with no directory have %s", first)
	}
}

func TestABadSigningKeyStopsTheStart(t *testing.T) {
	wantRefusal := func(cfg config.Config, cause string, options ...node.Option) {
		t.Helper()
		n, err := node.Start(cfg, options...)
		if err == nil {
			_ = n.Close()
		}
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error about %s", err, cause)
		}
	}
	key, _ := signingKey(1)
	_, other := signingKey(2)
	for _, bad := range []ed25519.PrivateKey{nil, key.Seed(), slices.Concat(key.Seed(), other[:])} {
		wantRefusal(quickConfig(), "signing key", node.WithSigningKey(bad))
	}

	cfg := quickConfig()
	cfg.DataDir = t.TempDir()
	file := filepath.Join(cfg.DataDir, "signing.key")
	if err := os.WriteFile(file, []byte("junk"), 0o600); err != nil {
		t.Fatal(err)
	}
	wantRefusal(cfg, file)
	startNode(t, cfg, node.WithSigningKey(key)) // the failed start has let go of the directory
}

func TestEachKindNamesItsSigner(t *testing.T) {
	key, public := signingKey(1)
	ctx, sender := boundedContext(t), startNode(t, quickConfig(), node.WithSigningKey(key))
	clear(key) // the node has its own copy
	receiver := startNode(t, quickConfig(addressOf(sender)))
	waitExact(t, sender, receiver)
	inbox, to, data := receiver.Messages(ctx), []byte(addressOf(receiver)), []byte("signed")
	_, single := sender.Send(ctx, to, data)
	_, multicast := sender.Multicast(ctx, [][]byte{to}, data)
	_, broadcast := sender.Broadcast(ctx, data)
	if err := errors.Join(single, multicast, broadcast); err != nil {
		t.Fatal(err)
	}
	for range 3 {
		wantSigned(t, inbox, public, data)
	}
}

func TestOnlyPublishersBroadcast(t *testing.T) {
	key, public := signingKey(1)
	ctx, publisher := boundedContext(t), startNode(t, quickConfig(), node.WithSigningKey(key))
	cfg := quickConfig(addressOf(publisher))
	stranger := startNode(t, cfg)
	cfg.Publishers = []config.PublicKey{public}
	listing := startNode(t, cfg)
	cfg.Publishers = []config.PublicKey{stranger.Status().PublicKey} // the rule takes its place
	ruling := startNode(t, cfg, node.WithPublishers(func(signer config.PublicKey) bool { return signer == public }))
	waitExact(t, publisher, stranger, listing, ruling)
	inboxes := []<-chan node.Message{listing.Messages(ctx), ruling.Messages(ctx)}

	for _, data := range [][]byte{[]byte("small"), make([]byte, 100_000)} {
		_, err := listing.Broadcast(ctx, data)
		if !errors.Is(err, node.ErrRefused) || errors.Is(err, node.ErrIncomplete) || !strings.Contains(err.Error(), notPublisher) {
			t.Errorf("refused by its own node: %v", err)
		}
		wantKeyNamed(t, err, listing)
		r, err := stranger.Broadcast(ctx, data)
		if !errors.Is(err, node.ErrRefused) || !errors.Is(err, node.ErrIncomplete) || !strings.Contains(err.Error(), notPublisher) || r.Missed == 0 {
			t.Errorf("refused by others: %+v, %v", r, err)
		}
		wantKeyNamed(t, err, stranger)
		if r, err := publisher.Broadcast(ctx, data); err != nil || r.Delivered != 3 {
			t.Fatalf("from the publisher: %+v, %v", r, err)
		}
		for _, inbox := range inboxes {
			wantSigned(t, inbox, public, data)
		}
	}
	if _, err := stranger.SendID(ctx, listing.Self().ID, nil); err != nil {
		t.Errorf("a single needs no publisher: %v", err)
	}
}

func TestAStripedBroadcastArrivesWholeAndOnce(t *testing.T) {
	for name, cfg := range map[string]config.Config{"open": quickConfig(), "closed": closedConfig(t, config.NewKey())} {
		t.Run(name, func(t *testing.T) {
			ctx, nodes := boundedContext(t), startRing(t, 4, cfg)
			var inboxes []<-chan node.Message
			for _, n := range nodes[1:] {
				inboxes = append(inboxes, n.Messages(ctx))
			}
			block := make([]byte, 1<<20+1)
			rand.Read(block)
			for _, data := range [][]byte{block, []byte("the next")} {
				if r, err := nodes[0].Broadcast(ctx, data); err != nil || r != (node.BroadcastResult{Delivered: 3}) {
					t.Fatalf("Broadcast = %+v, %v", r, err)
				}
				for _, inbox := range inboxes {
					wantSigned(t, inbox, nodes[0].Status().PublicKey, data)
				}
			}
		})
	}
}
