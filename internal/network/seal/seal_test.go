package seal

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var (
	here, elsewhere = ring.Hash([]byte("here")), ring.Hash([]byte("elsewhere"))
	oldKey, newKey  = keyOf("a"), keyOf("b")
	plain           = append([]byte{wire.Plain}, "the messages of one datagram"...)
)

func keyOf(digit string) config.Key {
	key, err := config.ParseKey(strings.Repeat(digit, 64))
	if err != nil {
		panic(err)
	}
	return key
}

func setKeys(t testing.TB, r *Keyring, keys ...config.Key) *Keyring {
	t.Helper()
	if err := r.Set(keys); err != nil {
		t.Fatal(err)
	}
	return r
}

// pair returns a sealer and an opener, each with oldKey in a keyring of its own.
func pair(t testing.TB) (*Sealer, *Opener) {
	return &Sealer{Keys: setKeys(t, new(Keyring), oldKey)}, &Opener{Keys: setKeys(t, new(Keyring), oldKey), Self: here}
}

func wantOpen(t *testing.T, what string, o *Opener, datagram []byte, want error) {
	t.Helper()
	if _, err := o.Open(datagram); !errors.Is(err, want) {
		t.Fatalf("%s: error = %v, want %v", what, err, want)
	}
}

func TestAnOpenerFollowsItsNode(t *testing.T) {
	s, o := pair(t)
	wantOpen(t, "before the move", o, s.Seal(nil, plain, ring.ID{}), ErrKey)
	o.Follow(elsewhere)
	o.Follow(elsewhere)
	late := s.Seal(nil, plain, here)
	wantOpen(t, "for the new id", o, s.Seal(nil, plain, elsewhere), nil)
	wantOpen(t, "for the one before", o, late, nil)
	wantOpen(t, "the same again", o, late, ErrReplayed)
	o.Follow(ring.Hash([]byte("third")))
	wantOpen(t, "for an older one", o, s.Seal(nil, plain, here), ErrKey)
}

func TestEveryLengthMakesTheRoundTrip(t *testing.T) {
	s, o := pair(t)
	for size := 2; size <= wire.MaxDatagram-Overhead; size++ {
		want := bytes.Repeat([]byte{wire.Plain}, size)
		sealed := s.Seal(nil, want, here)
		if sealed[0] != wire.Sealed || len(sealed) != size+Overhead || size > 16 && bytes.Contains(sealed, want[1:]) {
			t.Fatalf("%d bytes were sealed as %x", size, sealed)
		}
		if got, err := o.Open(sealed); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("%d bytes opened as %x, %v", size, got, err)
		}
	}
	wantOpen(t, "too long", o, s.Seal(nil, make([]byte, wire.MaxDatagram-Overhead+1), here), ErrLength)
	wantOpen(t, "no message", o, s.Seal(nil, plain[:1], here), ErrLength)
	wantOpen(t, "plain", o, plain, ErrUnsealed)
	wantOpen(t, "empty", o, nil, ErrUnsealed)
}

func TestNoNonceOrKeystreamRepeats(t *testing.T) {
	seen := map[string]bool{}
	wantNew := func(what string, part []byte) {
		if seen[string(part)] {
			t.Fatalf("the %s %x repeats", what, part)
		}
		seen[string(part)] = true
	}
	for range 100 {
		s, _ := pair(t)
		for _, key := range []config.Key{oldKey, newKey, oldKey} {
			setKeys(t, s.Keys, key)
			for i := range 5 {
				sealed := s.Seal(nil, plain, here)
				if i == 0 {
					wantNew("session", sealed[1:counterAt])
				}
				wantNew("session and counter", sealed[1:headerSize])
				wantNew("ciphertext", sealed[headerSize+nonceSize:len(sealed)-tagSize])
				wantNew("nonce", sealed[headerSize:headerSize+nonceSize])
			}
		}
	}
}

func TestASessionEndsAtTheLastCounter(t *testing.T) {
	s, o := pair(t)
	s.Seal(nil, plain, here)
	s.counter = maxCounter - 1
	last, next := s.Seal(nil, plain, here), s.Seal(nil, plain, here)
	if bytes.Equal(last[:counterAt], next[:counterAt]) {
		t.Error("the session went on")
	}
	wantOpen(t, "the next session", o, next, nil)
	wantOpen(t, "the last of the old one", o, last, nil)
}

func TestADatagramIsUselessElsewhereOrAltered(t *testing.T) {
	s, o := pair(t)
	wantOpen(t, "another node's, in a new session", o, s.Seal(nil, plain, elsewhere), ErrKey)
	wantOpen(t, "ours", o, s.Seal(nil, plain, here), nil)
	wantOpen(t, "another node's, in a known session", o, s.Seal(nil, plain, elsewhere), ErrKey)
	sealed := s.Seal(nil, plain, here)
	for bit := 8; bit < 8*len(sealed); bit++ {
		altered := slices.Clone(sealed)
		altered[bit/8] ^= 1 << (bit % 8)
		wantOpen(t, "a bit flipped", o, altered, ErrKey)
	}
	wantOpen(t, "the original, after forged counters", o, sealed, nil)
}

func TestTheWindowTakesReorderingButNoReplay(t *testing.T) {
	s, o := pair(t)
	var sent [][]byte
	for range 1 + len(window{}) + 1 {
		for range 100 { // a busy sender's other peers use up no part of our window
			s.Seal(nil, plain, elsewhere)
		}
		sent = append(sent, s.Seal(nil, plain, here))
	}
	for _, datagram := range slices.Backward(sent[2:]) {
		wantOpen(t, "reordered", o, datagram, nil)
		wantOpen(t, "repeated at once", o, datagram, ErrReplayed)
	}
	wantOpen(t, "overtaken by a whole window", o, sent[1], ErrReplayed)
	wantOpen(t, "newer", o, s.Seal(nil, plain, here), nil)
	for _, datagram := range sent {
		wantOpen(t, "repeated later", o, datagram, ErrReplayed)
	}
}

func TestRotationLosesNothingAndEndsTheOldKey(t *testing.T) {
	s, o := pair(t)
	missed := &Sealer{Keys: setKeys(t, new(Keyring), oldKey)}
	first := missed.Seal(nil, plain, here)
	wantOpen(t, "before", o, first, nil)
	for _, keys := range [][]config.Key{{oldKey, newKey}, {newKey, oldKey}, {newKey}} {
		wantOpen(t, "a replay across a change of keys", o, first, ErrReplayed)
		setKeys(t, s.Keys, keys...)
		wantOpen(t, "the sender is a step ahead", o, s.Seal(nil, plain, here), nil)
		setKeys(t, o.Keys, keys...)
		wantOpen(t, "both are in step", o, s.Seal(nil, plain, here), nil)
	}
	wantOpen(t, "a known session of the removed key", o, missed.Seal(nil, plain, here), ErrKey)
}

func TestARemovedKeyEndsTheOlderGenerationOfSessionsToo(t *testing.T) {
	quiet, o := pair(t)
	wantOpen(t, "before", o, quiet.Seal(nil, plain, here), nil)
	for range maxSessions {
		wantOpen(t, "a newer session", o, (&Sealer{Keys: quiet.Keys}).Seal(nil, plain, here), nil)
	}
	setKeys(t, o.Keys, newKey)
	wantOpen(t, "after", o, quiet.Seal(nil, plain, here), ErrKey)
}

func TestAnIdentityIsTrustedWhileItsKeyIsInTheKeyring(t *testing.T) {
	identity := setKeys(t, new(Keyring), oldKey, newKey).Identity().Public()
	if !setKeys(t, new(Keyring), newKey, oldKey).Trusts(identity) {
		t.Error("the second key's identity is not trusted")
	}
	if setKeys(t, new(Keyring), newKey).Trusts(identity) {
		t.Error("a removed key's identity is trusted")
	}
}

func TestAKeyOfZerosSealsLikeAnyOther(t *testing.T) {
	keys := setKeys(t, new(Keyring), keyOf("0"))
	wantOpen(t, "first", &Opener{Keys: keys, Self: here}, (&Sealer{Keys: keys}).Seal(nil, plain, here), nil)
}

func TestBadKeysLeaveTheKeyringAsItWas(t *testing.T) {
	s, o := pair(t)
	for _, keys := range [][]config.Key{nil, {newKey, {}}} {
		if o.Keys.Set(keys) == nil {
			t.Errorf("Set took %v", keys)
		}
		wantOpen(t, "afterwards", o, s.Seal(nil, plain, here), nil)
	}
}

func TestSessionsAreBoundedAndAnActiveOneIsKept(t *testing.T) {
	s, o := pair(t)
	first := s.Seal(nil, plain, here)
	wantOpen(t, "first", o, first, nil)
	for i := range 3 * maxSessions {
		wantOpen(t, "a new session", o, (&Sealer{Keys: s.Keys}).Seal(nil, plain, here), nil)
		if held := len(o.recent) + len(o.older); held > 2*maxSessions {
			t.Fatalf("%d sessions are held", held)
		}
		if i%(maxSessions/2) == 0 {
			wantOpen(t, "the active session", o, s.Seal(nil, plain, here), nil)
			wantOpen(t, "its replay", o, first, ErrReplayed)
		}
	}
}

func TestADatagramOfAnOlderReleaseIsNotTakenForAWrongKey(t *testing.T) {
	s, o := pair(t)
	sealed := s.Seal(nil, plain, here)
	sealed[0] = wire.OlderSealed
	wantOpen(t, "with the older first byte", o, sealed, ErrOlder)
}

func TestANewSessionGetsPastTheReplayWindow(t *testing.T) {
	s, o := pair(t)
	wantOpen(t, "before the snapshot", o, s.Seal(nil, plain, here), nil)
	restored := *s
	for range 10 {
		wantOpen(t, "after the snapshot", o, s.Seal(nil, plain, here), nil)
	}
	wantOpen(t, "restored", o, restored.Seal(nil, plain, here), ErrReplayed)
	restored.EndSession()
	wantOpen(t, "in a new session", o, restored.Seal(nil, plain, here), nil)
}

func TestAKnownSessionAllocatesNothing(t *testing.T) {
	s, o := pair(t)
	var buf []byte
	allocations := testing.AllocsPerRun(100, func() {
		buf = s.Seal(buf[:0], plain, here)
		wantOpen(t, "fresh", o, buf, nil)
		wantOpen(t, "replayed", o, buf, ErrReplayed)
		buf[headerSize] ^= 1
		wantOpen(t, "altered", o, buf, ErrKey)
	})
	if allocations > 0 {
		t.Errorf("%v allocations a datagram", allocations)
	}
}

// FuzzOpen uses its input both as a datagram and as a mask over a genuine one.
func FuzzOpen(f *testing.F) {
	f.Add([]byte{})
	f.Add(plain)
	f.Add(append([]byte{wire.Sealed}, make([]byte, headerSize+nonceSize+tagSize)...))
	f.Add(append(make([]byte, counterAt), 0xff))
	f.Fuzz(func(t *testing.T, input []byte) {
		s, o := pair(t)
		wantOpen(t, "first", o, s.Seal(nil, plain, here), nil)
		genuine := s.Seal(nil, plain, here)
		masked := slices.Clone(genuine)
		for i := range min(len(input), len(masked)) {
			masked[i] ^= input[i]
		}
		for _, forged := range [][]byte{input, masked, genuine[:len(input)%len(genuine)], slices.Concat(genuine, input)} {
			if bytes.Equal(forged, genuine) {
				continue
			}
			if got, err := o.Open(forged); err == nil || got != nil || len(o.recent) != 1 {
				t.Fatalf("%x opened as %x, %v, leaving %d sessions", forged, got, err, len(o.recent))
			}
		}
		if got, err := o.Open(genuine); err != nil || !bytes.Equal(got, plain) {
			t.Fatalf("the genuine datagram opened as %x, %v", got, err)
		}
	})
}
