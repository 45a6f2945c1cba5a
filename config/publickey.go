package config

import (
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	// publicKeyPrefix keeps a network key, which is a secret of the same length, from passing for a public one.
	publicKeyPrefix = "ed25519:"
	maxPublishers   = 1024
)

// PublicKey is the Ed25519 key that a node's messages are signed with. As text it is
// "ed25519:" and 64 hex digits. The zero value is no key.
type PublicKey [ed25519.PublicKeySize]byte

func (k PublicKey) String() string { return publicKeyPrefix + hex.EncodeToString(k[:]) }

// MarshalText returns the key as [PublicKey.String] does.
func (k PublicKey) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads what [PublicKey.String] returns, in either case. Its error never quotes the text.
func (k *PublicKey) UnmarshalText(text []byte) error {
	digits, prefixed := strings.CutPrefix(strings.ToLower(trim(string(text))), publicKeyPrefix)
	key, err := hex.DecodeString(digits)
	var fault string
	switch {
	case digits == "":
		fault = "is empty"
	case !prefixed:
		fault = "does not begin so"
	case strings.Contains(digits, publicKeyPrefix):
		fault = "holds several; give an array in a file, and commas in a variable"
	case err != nil && !errors.Is(err, hex.ErrLength):
		fault = "has other characters"
	case len(digits) != hex.EncodedLen(len(k)):
		fault = fmt.Sprintf("has %d", len(digits))
	default:
		*k = PublicKey(key)
		return nil
	}
	return fmt.Errorf("not a public key: `enecuum-chord status` shows a node's as %q and 64 hex digits, and this %s",
		publicKeyPrefix, fault)
}

// parsePublicKeyItem returns a list of one, for the kind to append.
func parsePublicKeyItem(text string) ([]PublicKey, error) {
	var key PublicKey
	err := key.UnmarshalText([]byte(text))
	return []PublicKey{key}, err
}

func checkPublicKeys(keys []PublicKey) error {
	switch {
	case len(keys) > maxPublishers:
		return fmt.Errorf("more than %d keys", maxPublishers)
	case slices.Contains(keys, PublicKey{}):
		return errors.New("a key of all zeros is no node's")
	}
	return nil
}

func publicKeysLiteral(keys []PublicKey) string {
	texts := make([]string, len(keys))
	for i, key := range keys {
		texts[i] = key.String()
	}
	return listLiteral(texts)
}
