// Package keyfile keeps the keys that nodes make for themselves: each node's signing
// key in its data directory, and the network key of a user's local nodes.
//
// The signing key's file is PKCS #8 in PEM, as `openssl genpkey -algorithm ed25519` writes it.
// That format has no checksum, so a file that the node makes begins with a comment that names
// the public key. Readers of PEM skip it.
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

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/secretfile"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
)

const (
	name = "signing.key"
	// maxBytes is how much of the file is read. A key takes about 200.
	maxBytes = 4 << 10

	commentPrefix = "# public_key "
	// remedy ends the error for a key that cannot be used.
	remedy = "restore it, or remove it to give the node a new public_key"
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

// Renew replaces the key in dir, and keeps the former one in a file that is named for its public half.
// If the key's file is a link, the link is moved, and the file behind it is left for whoever else uses it.
// A crash or an error after the move may leave no key, and Load then makes the new one.
func Renew(dir string) (key ed25519.PrivateKey, formerFile string, err error) {
	path := filepath.Join(dir, name)
	former, err := read(path)
	if err != nil {
		return nil, "", err
	}
	formerFile = fmt.Sprintf("%s.former-%x", path, former.Public())
	if err := durable.Rename(path, formerFile); err != nil {
		return nil, "", err
	}
	key, err = create(path)
	return key, formerFile, err
}

// Exists reports whether dir has a key's file, good or bad.
func Exists(dir string) bool {
	_, err := os.Lstat(filepath.Join(dir, name))
	return err == nil
}

// Check returns why Load would refuse the key in dir, if there is one. It writes nothing.
func Check(dir string) error {
	if _, err := read(filepath.Join(dir, name)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// read returns the key in a file. The error is [fs.ErrNotExist] only if a new key may be made there.
func read(path string) (ed25519.PrivateKey, error) {
	file, err := secretfile.Open(path)
	if err != nil {
		return nil, explainOpenError(path, err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxBytes))
	if err != nil {
		return nil, err
	}
	text = bytes.TrimPrefix(text, []byte("\ufeff")) // as Notepad saves it
	key, ok := parse(text)
	if !ok {
		return nil, fmt.Errorf("%s is not an Ed25519 private key in PEM; %s", path, remedy)
	}
	return key, checkComment(path, text, key)
}

// explainOpenError tells a missing file from a link whose target is missing, as on a disk that is not mounted.
func explainOpenError(path string, err error) error {
	if errors.Is(err, secretfile.ErrExposed) {
		return fmt.Errorf("%s: %w", path, err)
	}
	target, linkErr := os.Readlink(path)
	isBrokenLink := linkErr == nil && errors.Is(err, fs.ErrNotExist)
	if isBrokenLink {
		return fmt.Errorf("%s links to %q, which is missing; restore that, or remove the link to give the node a new public_key",
			path, target)
	}
	return err
}

func parse(text []byte) (key ed25519.PrivateKey, ok bool) {
	block, _ := pem.Decode(text)
	if block == nil {
		return nil, false
	}
	parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes) // nil after an error
	key, ok = parsed.(ed25519.PrivateKey)
	return key, ok
}

// checkComment finds damage that has turned the key into another valid one.
// A file with no comment, such as openssl's, passes.
func checkComment(path string, text []byte, key ed25519.PrivateKey) error {
	hasComment := bytes.HasPrefix(text, []byte(commentPrefix))
	if hasComment && !bytes.HasPrefix(text, []byte(comment(key))) {
		return fmt.Errorf("%s is damaged: its key is not the one that its first line names; %s", path, remedy)
	}
	return nil
}

// comment returns the first line of a key's file.
func comment(key ed25519.PrivateKey) string {
	return commentPrefix + config.PublicKey(key.Public().(ed25519.PublicKey)).String()
}

// create makes a random key, and saves it.
func create(path string) (ed25519.PrivateKey, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	block := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
	return key, durable.Write(path, fmt.Appendf(nil, "%s\n%s", comment(key), block))
}
