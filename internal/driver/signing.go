package driver

import (
	"crypto/ed25519"
	"fmt"
	"net/netip"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/keyfile"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/volume"
)

// signer is what the driver knows of the node's signing key.
type signer struct {
	// public is for Driver.PublicKey, which any goroutine may call.
	public atomic.Pointer[config.PublicKey]
	// given is set if the key is the program's, and so not the driver's to renew.
	given bool
	// renewalBegun is set once renewClonedKey has run. It belongs to the handler.
	renewalBegun bool
}

// setPublicKey notes that the node signs with key from now on.
func (s *signer) setPublicKey(key ed25519.PrivateKey) { s.public.Store(new(publicHalf(key))) }

func publicHalf(key ed25519.PrivateKey) config.PublicKey {
	return config.PublicKey(key[ed25519.SeedSize:])
}

// PublicKey returns the key that verifies the signatures on the node's messages.
func (d *Driver) PublicKey() config.PublicKey { return *d.signer.public.Load() }

// loadSigningKey returns the data directory's key, which it makes if there is none. If the directory
// is a copy of another node's, key and all, it first replaces the key. Only afterwards does the caller
// mark the directory as this node's. After a crash in between, the next start finds a key that is
// not the original's, and keeps it.
func (d *Driver) loadSigningKey(self netip.AddrPort) (ed25519.PrivateKey, error) {
	key, err := keyfile.Load(d.cfg.DataDir)
	if err != nil {
		return nil, err
	}
	original := d.volume.LastUser
	// A copy that starts at its original's address is taken for the same node, restored.
	isClone := d.volume.Origin == volume.Copied && original.Addr != self
	// If only the store was copied, the key beside it is already another.
	sharesKey := original.PublicKey == publicHalf(key)
	if !isClone || !sharesKey {
		return key, nil
	}
	key, formerFile, err := keyfile.Renew(d.cfg.DataDir)
	if err != nil {
		return nil, fmt.Errorf("it is a copy of that of the node at %s, and needs a signing key of its own: %w",
			original.Addr, err)
	}
	d.log.Warn("this node has a new signing key, as its data directory is a copy of another node's",
		"public_key", publicHalf(key), "original", original.Addr, "former_key_file", formerFile)
	return key, nil
}

// renewClonedKey gives a new signing key to a running node that has turned out to be a clone.
// If the key is the program's, it only warns. It runs on the handler, and acts only the first time.
func (d *Driver) renewClonedKey() {
	if d.signer.renewalBegun {
		return
	}
	d.signer.renewalBegun = true
	if d.signer.given {
		d.log.Warn("this node is a clone of another, and keeps the signing key that its program gave it",
			"public_key", d.PublicKey())
		return
	}
	d.workers.Go(d.replaceSigningKey)
}

// replaceSigningKey makes a key, and has the handler sign with it. It writes files, so it runs off the handler.
func (d *Driver) replaceSigningKey() {
	key, formerFile, err := d.makeNextKey()
	if err != nil {
		d.log.Error("this node is a clone of another, and still signs with that node's key; stop it, and move signing.key away",
			"reason", err)
		return
	}
	d.postResult(d.Life, func() {
		d.Services.Cast.SetSigningKey(key)
		d.signer.setPublicKey(key)
	})
	d.log.Warn("this node has a new signing key, as it is a clone of a node that still runs",
		"public_key", publicHalf(key), "former_key_file", formerFile)
}

// makeNextKey returns a new signing key. With a data directory it also saves that, and says where the old key went.
func (d *Driver) makeNextKey() (key ed25519.PrivateKey, formerFile string, err error) {
	if d.volume == nil {
		_, key, err = ed25519.GenerateKey(nil)
		return key, "", err
	}
	key, formerFile, err = keyfile.Renew(d.cfg.DataDir)
	if err != nil {
		return nil, "", err
	}
	if err := d.volume.SetPublicKey(publicHalf(key)); err != nil {
		d.log.Warn("until the next start, a clone of this node would keep its signing key", "reason", err)
	}
	return key, formerFile, nil
}
