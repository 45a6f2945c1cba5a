// Package seal encrypts and authenticates the datagrams of a closed network.
//
//	0x05 | session (16) | counter (8) | nonce (12) | messages, encrypted | tag (16)
//
// A sender picks a random session at each start, at each change of key, and when told to.
// From it and the network key come two separate keys: one for AES-256-GCM, and one for nonces.
// The counter and the receiver's id are authenticated. So a datagram is useless at any other
// node, and useless a second time for as long as its receiver remembers the session, which
// is not across a restart. No handshake or clock is needed.
//
// GCM fails if one nonce seals two different inputs. A restored memory snapshot or a
// clone repeats both counters and random numbers, so neither can be the nonce. It is
// synthetic instead, as in SIV: an HMAC of the counter, the receiver and the messages,
// which is all of GCM's input.
//
//   - Equal inputs give the same datagram, which shows only that they are equal.
//   - Different inputs get nonces that are as good as random. A session ends after 2^30
//     datagrams, and NIST SP 800-38D allows 2^32 random nonces under one key.
//
// A [Sealer] and an [Opener] are the two directions. They share a [Keyring].
package seal

import (
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
	"slices"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	sessionSize = 16
	counterAt   = 1 + sessionSize
	counterSize = 8
	headerSize  = counterAt + counterSize
	nonceSize   = 12
	tagSize     = 16
	keySize     = 32

	// Overhead is how much longer a sealed datagram is than the plain one, whose first byte it replaces.
	Overhead = headerSize + nonceSize + tagSize - 1

	// maxCounter ends a session within what AES-GCM allows for one key with random nonces.
	maxCounter = 1 << 30
)

// A secret is a network key in a form that can be compared. Pass it only by pointer: the
// traceback of a crash prints the first bytes of an array that is an argument.
type secret [32]byte

// Keyring holds the network's keys. It is safe for concurrent use.
type Keyring struct {
	secrets atomic.Pointer[[]*secret]
}

// Set replaces the keys. The first seals, and all of them open.
func (r *Keyring) Set(keys []config.Key) error {
	if len(keys) == 0 {
		return errors.New("a closed network needs a key")
	}
	secrets := make([]*secret, len(keys))
	for i, key := range keys {
		secrets[i] = new(secret)
		if copy(secrets[i][:], key.Bytes()) == 0 {
			return errors.New("the zero Key is not a key")
		}
	}
	r.secrets.Store(&secrets)
	return nil
}

// derive returns size bytes that only a holder of s can compute.
func (s *secret) derive(purpose string, salt []byte, size int) []byte {
	key, err := hkdf.Key(sha256.New, s[:], salt, "enecuum-chord "+purpose, size)
	if err != nil {
		panic(err) // only for a length that HKDF cannot give
	}
	return key
}

// A sessionID is random, and salts the keys of its session.
type sessionID [sessionSize]byte

// cipher returns the AES-256-GCM of one session.
func (s *secret) cipher(id sessionID) cipher.AEAD {
	block, err := aes.NewCipher(s.derive("datagram key", id[:], keySize))
	if err != nil {
		panic(err) // only for a bad key length
	}
	aead, err := cipher.NewGCM(block)
	if err != nil {
		panic(err) // only for a bad block size
	}
	return aead
}

// binding is the associated data of one datagram: its counter and its receiver's id.
type binding [counterSize + ring.Size]byte

func (b *binding) set(counter uint64, receiver ring.ID) {
	binary.BigEndian.PutUint64(b[:], counter)
	id := receiver.Bytes()
	copy(b[counterSize:], id[:])
}

// Sealer seals datagrams, for one goroutine.
type Sealer struct {
	Keys *Keyring

	// The present session: the network key that it began with, and what derives from that.
	secret  secret
	session sessionID
	cipher  cipher.AEAD // nil between sessions
	nonces  hash.Hash   // the HMAC that makes nonces
	counter uint64      // that of the last datagram

	// These are scratch space, so that Seal allocates nothing.
	digest  [sha256.Size]byte
	binding binding
}

// Seal appends the sealed form of a plain datagram to buf. It first begins a new session
// if there is none, if the first key has changed, or if the counter is used up.
func (s *Sealer) Seal(buf, datagram []byte, receiver ring.ID) []byte {
	first := (*s.Keys.secrets.Load())[0]
	if s.cipher == nil || *first != s.secret || s.counter == maxCounter {
		s.beginSession(first)
	}
	s.counter++
	s.binding.set(s.counter, receiver)
	messages := datagram[1:] // without the byte that marks it as plain
	s.nonces.Reset()
	s.nonces.Write(s.binding[:])
	s.nonces.Write(messages)
	nonce := s.nonces.Sum(s.digest[:0])[:nonceSize]

	buf = append(buf, wire.Sealed)
	buf = append(buf, s.session[:]...)
	buf = binary.BigEndian.AppendUint64(buf, s.counter)
	buf = append(buf, nonce...)
	return s.cipher.Seal(buf, nonce, messages, s.binding[:])
}

// EndSession has the next datagram begin a new session, of which no receiver has seen a counter.
func (s *Sealer) EndSession() { s.cipher = nil }

func (s *Sealer) beginSession(key *secret) {
	rand.Read(s.session[:])
	s.secret = *key
	s.cipher = key.cipher(s.session)
	s.nonces = hmac.New(sha256.New, key.derive("datagram nonce", s.session[:], keySize))
	s.counter = 0
}

// identity returns the signing key that proves s in a TLS handshake.
func (s *secret) identity() ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(s.derive("tls", nil, ed25519.SeedSize))
}

// Identity returns the signing key with which to prove the first network key.
func (r *Keyring) Identity() ed25519.PrivateKey { return (*r.secrets.Load())[0].identity() }

// Trusts reports whether key is the public half of any network key's identity.
func (r *Keyring) Trusts(key crypto.PublicKey) bool {
	return slices.ContainsFunc(*r.secrets.Load(), func(s *secret) bool {
		return s.identity().Public().(ed25519.PublicKey).Equal(key)
	})
}
