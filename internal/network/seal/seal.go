// Package seal encrypts and authenticates the datagrams of a closed network.
//
//	0x02 | session (16) | counter (8) | messages, encrypted | tag (16)
//
// A sender picks a random session at each start and each change of key, and
// derives the session's AES-256-GCM key from it and the network key. The counter
// is the nonce, so none repeats. The receiver's id is authenticated too, so a
// datagram is useless at any other node. No handshake or clock is needed.
package seal

import (
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	sessionSize = 16
	counterAt   = 1 + sessionSize
	headerSize  = counterAt + 8
	tagSize     = 16

	// Overhead is how much longer a sealed datagram is than the plain one.
	Overhead = headerSize + tagSize - 1

	// maxCounter ends a session well within what AES-GCM allows for one key.
	maxCounter = 1 << 30
)

// A secret is a network key in a form that can be compared.
type secret [32]byte

// Keyring holds the network's keys. It is safe for concurrent use.
type Keyring struct {
	secrets atomic.Pointer[[]secret]
}

// Set replaces the keys. The first seals, and all of them open.
func (r *Keyring) Set(keys []config.Key) error {
	if len(keys) == 0 {
		return errors.New("a closed network needs a key")
	}
	secrets := make([]secret, len(keys))
	for i, key := range keys {
		if copy(secrets[i][:], key.Bytes()) == 0 {
			return errors.New("the zero Key is not a key")
		}
	}
	r.secrets.Store(&secrets)
	return nil
}

// derive returns 32 bytes that only a holder of s can compute.
func (s *secret) derive(purpose string, salt []byte) []byte {
	key, err := hkdf.Key(sha256.New, s[:], salt, "enecuum-chord "+purpose, 32)
	if err != nil {
		panic(err) // only for a length that HKDF cannot give
	}
	return key
}

type sessionID [sessionSize]byte

func (s *secret) cipher(id sessionID) cipher.AEAD {
	block, err := aes.NewCipher(s.derive("datagram", id[:]))
	if err != nil {
		panic(err) // only for a bad key length
	}
	aead, err := cipher.NewGCM(block)
	if err != nil {
		panic(err) // only for a bad block size
	}
	return aead
}

// binding is the nonce and the additional data of one datagram.
type binding struct {
	nonce    [12]byte
	receiver [ring.Size]byte
}

func (b *binding) set(counter uint64, receiver ring.ID) {
	binary.BigEndian.PutUint64(b.nonce[4:], counter)
	b.receiver = receiver.Bytes()
}

// Sealer seals datagrams, for one goroutine.
type Sealer struct {
	Keys *Keyring

	secret  secret
	session sessionID
	aead    cipher.AEAD
	counter uint64
	binding binding
}

// Seal appends the sealed form of a plain datagram to buf.
func (s *Sealer) Seal(buf, datagram []byte, receiver ring.ID) []byte {
	if first := &(*s.Keys.secrets.Load())[0]; s.aead == nil || *first != s.secret || s.counter == maxCounter {
		rand.Read(s.session[:])
		s.secret, s.aead, s.counter = *first, first.cipher(s.session), 0
	}
	s.counter++
	s.binding.set(s.counter, receiver)
	buf = binary.BigEndian.AppendUint64(append(append(buf, wire.Sealed), s.session[:]...), s.counter)
	return s.aead.Seal(buf, s.binding.nonce[:], datagram[1:], s.binding.receiver[:])
}

func (s *secret) identity() ed25519.PrivateKey { return ed25519.NewKeyFromSeed(s.derive("tls", nil)) }

// Identity returns the signing key with which to prove the first network key.
func (r *Keyring) Identity() ed25519.PrivateKey { return (*r.secrets.Load())[0].identity() }

// Trusts reports whether key is the public half of any network key's identity.
func (r *Keyring) Trusts(key crypto.PublicKey) bool {
	return slices.ContainsFunc(*r.secrets.Load(), func(s secret) bool {
		return s.identity().Public().(ed25519.PublicKey).Equal(key)
	})
}
