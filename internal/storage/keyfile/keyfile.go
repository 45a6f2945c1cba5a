// Package keyfile keeps the keys that nodes make for themselves: each node's signing
// key in its data directory, and the network key of a user's local nodes.
//
// The signing key's file is PKCS #8 in PEM, as `openssl genpkey -algorithm ed25519` writes it.
package keyfile

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/enecuum-chord/enecuum-chord/internal/secretfile"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
)

const (
	name     = "signing.key"
	maxBytes = 4 << 10
)

// Load returns the key in dir, which it makes if there is none. It never replaces
// one that it cannot read, since other nodes may know the node by it.
func Load(dir string) (ed25519.PrivateKey, error) {
	path := filepath.Join(dir, name)
	key, err := read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return create(path)
	}
	return key, err
}

// Check returns why Load would refuse the key in dir, if there is one. It writes nothing.
func Check(dir string) error {
	if _, err := read(filepath.Join(dir, name)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func read(path string) (ed25519.PrivateKey, error) {
	file, err := secretfile.Open(path)
	if errors.Is(err, secretfile.ErrExposed) {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if err != nil {
		if target, notLink := os.Readlink(path); notLink == nil && errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%s links to %q, which is missing; restore that, or remove the link to give the node a new public_key", path, target)
		}
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxBytes))
	if err != nil {
		return nil, err
	}
	text = bytes.TrimPrefix(text, []byte("\ufeff")) // as Notepad saves it
	if block, _ := pem.Decode(text); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, ok := parsed.(ed25519.PrivateKey); ok {
			return key, nil
		}
	}
	return nil, fmt.Errorf("%s is not an Ed25519 private key in PEM; restore it, or remove it to give the node a new public_key", path)
}

func create(path string) (ed25519.PrivateKey, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return key, durable.Write(path, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}
