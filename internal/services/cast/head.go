package cast

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"
	"unicode/utf8"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// signingContext comes before what is signed, so that a signature means nothing elsewhere.
	signingContext = "enecuum-chord message 1\x00"
	// headElements counts the fields and the signature.
	headElements = 2
	// maxFields leaves room in a call's args for what goes with a head.
	maxFields = 512
	// MaxTopic bounds a topic, in bytes.
	MaxTopic = 255
)

// A head is all of a message but its payload. On the wire it is [fields (bin), signature (bin)].
// It is passed on as it came, so a later release can add fields.
type head struct {
	kind wire.Type
	// nonce is random, so that two messages that are otherwise the same have different keys.
	nonce uint64
	// size is the length of the payload.
	size int
	// root is the Merkle root of a striped payload, and the SHA-256 of any other.
	root swarm.Hash
	// origin is the node that began the message, by the signer's word.
	origin wire.Addr
	// target is the id whose owner the message is for. It is zero in a broadcast.
	target ring.ID
	// sent is by the origin's clock.
	sent   time.Time
	signer config.PublicKey
	// topic is the last of the fields, and is left out if it is empty.
	topic string

	// fields is the encoding of all the above, and signature is the signer's, of signedBytes.
	fields, signature []byte
	// key names the message on every node.
	key uint64
}

// striped reports whether a broadcast's payload is so large that a swarm spreads it, in
// parts called stripes. It looks only at the size, so it means nothing for another kind of message.
func (h *head) striped() bool { return h.size > swarm.MaxWhole }

// encodeFields returns the fields that this release knows, in the order that format.go gives.
func (h *head) encodeFields() []byte {
	var w pack.Writer
	w.Uint(uint64(h.kind))
	w.Uint(h.nonce)
	w.Uint(uint64(h.size))
	w.Bin(h.root[:])
	rpc.WriteAddr(&w, h.origin)
	w.ID(h.target)
	w.Uint(uint64(max(h.sent.UnixMilli(), 0))) // a clock that is before 1970 gives 1970
	w.Bin(h.signer[:])
	if h.topic != "" {
		w.Bin([]byte(h.topic))
	}
	return w.Bytes()
}

// keyOf returns a message's key, which is a hash of its fields, the signer among them. So a copy that another
// node has signed as its own is another message, and cannot keep the sender's out. The target is left
// out, since a multicast that is sent again may come to the same node under another of that node's ids.
func keyOf(h head) uint64 {
	h.target = ring.ID{}
	sum := sha256.Sum256(h.encodeFields())
	return binary.BigEndian.Uint64(sum[:])
}

// sign returns a copy of the head that is ready to send.
func (h head) sign(signingKey ed25519.PrivateKey) *head {
	h.signer = config.PublicKey(signingKey[ed25519.SeedSize:]) // a private key ends with its public half
	h.fields = h.encodeFields()
	h.signature = ed25519.Sign(signingKey, h.signedBytes())
	h.key = keyOf(h)
	return &h
}

// signedBytes returns what the signature covers.
func (h *head) signedBytes() []byte { return append([]byte(signingContext), h.fields...) }

// authentic reports whether the head is of the given kind, and its signer has really signed it.
func (h *head) authentic(kind wire.Type) bool {
	// Ed25519 takes all zeros for a key, and anyone can make signatures that fit it.
	if h.signer == (config.PublicKey{}) {
		return false
	}
	return h.kind == kind && ed25519.Verify(h.signer[:], h.signedBytes(), h.signature)
}

// writeTo writes a head that has been signed or read.
func (h *head) writeTo(w *pack.Writer) {
	w.Array(headElements)
	w.Bin(h.fields)
	w.Bin(h.signature)
}

// readHead fails r unless a head comes next, but never returns nil. It does not check the signature.
func readHead(r *pack.Reader) *head {
	elements := r.Array()
	h := new(head)
	h.fields = r.Bin()
	h.signature = r.Bin()
	if elements != headElements || !h.decodeFields() {
		r.Fail(rpc.Malformed)
	}
	return h
}

// decodeFields fills the head in from h.fields, its key included, and reports whether those are well formed.
// It ignores any that a later release has added at the end.
func (h *head) decodeFields() bool {
	r := pack.NewReader(h.fields)
	kind := r.Uint()
	h.nonce = r.Uint()
	size := r.Uint()
	root := r.Bin()
	h.origin = rpc.ReadAddr(r)
	h.target = r.ID()
	h.sent = time.UnixMilli(int64(min(r.Uint(), math.MaxInt64)))
	signer := r.Bin()
	if r.Len() > 0 {
		h.topic = string(r.Bin())
	}

	withinBounds := len(h.fields) <= maxFields && kind <= math.MaxUint8 && size <= math.MaxInt32
	rightLengths := len(root) == len(h.root) && len(signer) == len(h.signer)
	wellFormed := r.Err() == nil && withinBounds && rightLengths
	if !wellFormed || CheckTopic(h.topic) != nil {
		return false
	}
	h.kind = wire.Type(kind)
	h.size = int(size)
	h.root = swarm.Hash(root)
	h.signer = config.PublicKey(signer)
	h.key = keyOf(*h)
	return true
}

// CheckTopic says why a text cannot be a topic, if it cannot.
func CheckTopic(topic string) error {
	switch {
	case len(topic) > MaxTopic:
		return fmt.Errorf("the topic is %d bytes, and the limit is %d", len(topic), MaxTopic)
	case !utf8.ValidString(topic):
		return errors.New("the topic is not UTF-8")
	}
	return nil
}
