package seal

import (
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"maps"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Why a datagram does not open.
var (
	ErrUnsealed = errors.New("datagram is not sealed")
	ErrOlder    = errors.New("datagram was sealed by an older release, and cannot be opened")
	ErrLength   = errors.New("sealed datagram is too short or too long")
	ErrKey      = errors.New("datagram was not sealed for this node with a known key")
	ErrReplayed = errors.New("datagram was seen before, or is too old to tell")
)

// maxSessions bounds each of an Opener's two generations of sessions.
const maxSessions = 4096

// A session is one sender, from when it last picked a session id.
type session struct {
	secret *secret
	cipher cipher.AEAD
	seen   window
}

// Opener opens the datagrams sealed for one node, for one goroutine.
type Opener struct {
	Keys *Keyring
	Self ring.ID

	// former is the id that Follow last replaced, if moved is set.
	former ring.ID
	moved  bool
	// secrets is the keyring as we last saw it.
	secrets *[]*secret
	// The sessions are kept in two generations. When recent is full it replaces older,
	// which forgets the sessions that were silent for a whole generation.
	recent, older map[sessionID]*session
	// binding and plain belong to the datagram being opened. They are reused for the next.
	binding binding
	plain   []byte
}

// Header returns what a sealed datagram shows without a key: its session's id and its counter.
func Header(datagram []byte) (id [sessionSize]byte, counter uint64, err error) {
	switch {
	case len(datagram) > 0 && datagram[0] == wire.OlderSealed:
		return id, 0, ErrOlder
	case len(datagram) == 0 || datagram[0] != wire.Sealed:
		return id, 0, ErrUnsealed
	case len(datagram) <= headerSize+nonceSize+tagSize || len(datagram) > wire.MaxDatagram:
		return id, 0, ErrLength
	}
	return sessionID(datagram[1:]), binary.BigEndian.Uint64(datagram[counterAt:]), nil
}

// Follow makes self the node's id. Datagrams for the one before still open, so
// that those on their way do not look like another key's.
func (o *Opener) Follow(self ring.ID) {
	if self != o.Self {
		o.former = o.Self
		o.Self = self
		o.moved = true
	}
}

// Open returns the plain datagram, which is valid until the next call.
func (o *Opener) Open(datagram []byte) ([]byte, error) {
	plain, err := o.openFor(o.Self, datagram)
	if o.moved && errors.Is(err, ErrKey) {
		return o.openFor(o.former, datagram)
	}
	return plain, err
}

// openFor opens a datagram that was sealed for the id self, and refuses a replay.
func (o *Opener) openFor(self ring.ID, datagram []byte) ([]byte, error) {
	id, counter, err := Header(datagram)
	if err != nil {
		return nil, err
	}
	o.followKeyring()
	o.binding.set(counter, self)

	s, isRecent := o.recent[id]
	if !isRecent {
		s = o.older[id]
	}
	if s == nil {
		s = o.tryEveryKey(id, datagram)
	} else if !o.decrypt(s.cipher, datagram) {
		s = nil
	}
	if s == nil {
		return nil, ErrKey
	}
	if isNew := s.seen.admit(counter); !isNew {
		return nil, ErrReplayed
	}
	if !isRecent {
		o.makeRecent(id, s)
	}
	return o.plain, nil
}

// makeRecent adds a session to the recent generation, and first begins a new one if that is full.
func (o *Opener) makeRecent(id sessionID, s *session) {
	if o.recent == nil || len(o.recent) >= maxSessions {
		o.older = o.recent
		o.recent = map[sessionID]*session{}
	}
	o.recent[id] = s
}

// tryEveryKey decrypts the datagram of an unknown session into o.plain, and returns that session.
// It returns nil if no key opens it.
func (o *Opener) tryEveryKey(id sessionID, datagram []byte) *session {
	for _, key := range *o.secrets {
		if aead := key.cipher(id); o.decrypt(aead, datagram) {
			return &session{secret: key, cipher: aead}
		}
	}
	return nil
}

// decrypt reports whether the datagram is authentic, and if so leaves its plain form in o.plain.
func (o *Opener) decrypt(aead cipher.AEAD, datagram []byte) bool {
	nonce := datagram[headerSize : headerSize+nonceSize]
	encrypted := datagram[headerSize+nonceSize:]
	firstByte := append(o.plain[:0], wire.Plain)
	plain, err := aead.Open(firstByte, nonce, encrypted, o.binding[:])
	if err == nil {
		o.plain = plain
	}
	return err == nil
}

// followKeyring brings o.secrets up to date, and ends the sessions whose key has been removed.
func (o *Opener) followKeyring() {
	secrets := o.Keys.secrets.Load()
	if secrets == o.secrets {
		return
	}
	o.secrets = secrets
	removed := func(_ sessionID, s *session) bool {
		return !slices.ContainsFunc(*secrets, func(kept *secret) bool { return *kept == *s.secret })
	}
	maps.DeleteFunc(o.recent, removed)
	maps.DeleteFunc(o.older, removed)
}

// window holds the highest counters seen, in order. A sender's counter covers
// all its receivers, so each sees it jump, and a bitmap would be mostly gaps.
type window [32]uint64

// admit reports whether counter is known to be new, and if so records it. It refuses
// one that is below the whole window, which may or may not have been seen.
func (w *window) admit(counter uint64) bool {
	i, seen := slices.BinarySearch(w[:], counter)
	tooOldToTell := i == 0
	if seen || tooOldToTell {
		return false
	}
	// Drop the lowest counter, and put this one in its place in the order.
	copy(w[:i-1], w[1:i])
	w[i-1] = counter
	return true
}
