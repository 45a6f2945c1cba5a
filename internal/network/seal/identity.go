package seal

import (
	"crypto"
	"crypto/ed25519"
	"slices"
)

func (s *secret) identity() ed25519.PrivateKey { return ed25519.NewKeyFromSeed(s.derive("tls", nil)) }

// Identity returns the signing key with which to prove the first network key.
func (r *Keyring) Identity() ed25519.PrivateKey { return (*r.secrets.Load())[0].identity() }

// Trusts reports whether key is the public half of any network key's identity.
func (r *Keyring) Trusts(key crypto.PublicKey) bool {
	return slices.ContainsFunc(*r.secrets.Load(), func(s secret) bool {
		return s.identity().Public().(ed25519.PublicKey).Equal(key)
	})
}
