package config

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/secretfile"
)

const (
	keySize = 32
	// maxKeys bounds the work that one junk datagram can cause.
	maxKeys = 8
	// minTokenChars keeps a token from being short enough to guess.
	minTokenChars = 16
)

// secretText matches what keygen prints.
var secretText = regexp.MustCompile(`[[:xdigit:]]{64}`)

// Key is the secret of a closed network. It prints as a placeholder.
type Key struct {
	// secret is a pointer, so that fmt shows only an address where it cannot call Format: in an unexported field.
	secret *[keySize]byte
}

// NewKey returns a random key.
func NewKey() Key {
	k := Key{new([keySize]byte)}
	rand.Read(k.secret[:])
	return k
}

// ParseKey reads the 64 hex digits that [Key.Text] returns.
func ParseKey(text string) (Key, error) {
	secret, err := hex.DecodeString(trim(text))
	if err != nil || len(secret) != keySize {
		return Key{}, errors.New("not a network key, which is 64 hex digits; make one with `enecuum-chord keygen`")
	}
	return Key{(*[keySize]byte)(secret)}, nil
}

// Bytes returns the secret, or nil for the zero Key.
func (k Key) Bytes() []byte {
	if k.secret == nil {
		return nil
	}
	return append([]byte(nil), k.secret[:]...)
}

// Text returns the secret as a line of a key file.
func (k Key) Text() string { return hex.EncodeToString(k.Bytes()) }

// Format keeps the secret out of logs, whatever the verb.
func (Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "[network key]") }

// Keys reads KeyFile, which holds a key to a line: the first for sending, and
// all for receiving. With no file there are none.
// It refuses a file that users outside its group can read or write. On Linux it allows
// one on a read-only mount, unless systemd has started the process.
func (c Config) Keys() ([]Key, error) {
	if c.KeyFile == "" {
		return nil, nil
	}
	var keys []Key
	err := eachSecret(c.KeyFile, "key_file", func(line string) error {
		if len(keys) == maxKeys {
			return fmt.Errorf("more than %d keys; remove those that no node sends with", maxKeys)
		}
		key, err := ParseKey(line)
		keys = append(keys, key)
		return err
	})
	if err != nil {
		return nil, err
	}
	return keys, nil
}

// APIToken reads APITokenFile, which holds one line. With no file it is empty.
// The file must be private, as for [Config.Keys].
func (c Config) APIToken() (string, error) {
	if c.APITokenFile == "" {
		return "", nil
	}
	token := ""
	err := eachSecret(c.APITokenFile, "api_token_file", func(line string) error {
		switch {
		case token != "":
			return errors.New("a second token; keep one")
		case len(line) < minTokenChars || !isVisibleASCII(line):
			return fmt.Errorf("a token is at least %d ASCII characters with no space; make one with `enecuum-chord keygen`", minTokenChars)
		}
		token = line
		return nil
	})
	if err != nil {
		return "", err
	}
	return token, nil
}

func isVisibleASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

// eachSecret calls use for each line of a file that is not blank or a comment. Its
// errors name the setting that gave the path, and never quote the file.
func eachSecret(path, setting string, use func(line string) error) error {
	text, fault := readText(path, secretfile.Open)
	if fault != nil {
		fault.Key = setting
		if errors.Is(fault, fs.ErrNotExist) {
			fault.Err = fmt.Errorf("%w; copy the one in use, or make a new one with `enecuum-chord keygen`", fault.Err)
		}
		return fault
	}
	empty := true
	for i, line := range strings.Split(text, "\n") {
		line = trim(line)
		if line == "" {
			continue
		}
		empty = false
		if err := use(line); err != nil {
			return place{file: path, line: i + 1}.fault(setting, err)
		}
	}
	if empty {
		return place{file: path}.fault(setting, errors.New("the file is empty; fill it with `enecuum-chord keygen`"))
	}
	return nil
}
