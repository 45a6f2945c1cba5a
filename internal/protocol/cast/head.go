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
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/swarm"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// signingContext comes before what is signed, so that a signature means nothing elsewhere.
	signingContext = "enecuum-chord message 1\x00"
	// maxFields leaves room in a call's args for what goes with a head.
	maxFields = 512
	// MaxTopic bounds a topic, in bytes.
	MaxTopic = 255
)

// A head is all of a message but its payload. On the wire it is [fields (bin), signature (bin)].
// It is passed on as it came, so a later release can add fields.
type head struct {
	kind  wire.Type
	nonce uint64
	size  int
	// root is the Merkle root of a striped payload, and the SHA-256 of any other.
	root   swarm.Hash
	origin wire.Addr
	// target is the id that a single or a multicast is for.
	target ring.ID
	sent   time.Time
	// signer is zero, and the signature empty, if the message has come by way of the first release.
	signer config.PublicKey
	// topic is the last of the fields, and is left out if it is empty.
	topic string

	fields, signature []byte
}

func (h *head) signed() bool { return len(h.signature) > 0 }

// striped reports whether a broadcast goes in stripes.
func (h *head) striped() bool { return h.size > swarm.MaxWhole }

// key names a message. It is the same with and without the signature, and differs if the
// payload or the topic does, so that a corrupted copy cannot pass for the message and keep it out.
func (h *head) key() uint64 {
	named := binary.BigEndian.AppendUint64([]byte{byte(h.kind)}, h.nonce)
	named = append(binary.BigEndian.AppendUint64(named, uint64(h.size)), h.root[:]...)
	sum := sha256.Sum256(append(named, h.topic...))
	return binary.BigEndian.Uint64(sum[:])
}

// seal fixes the fields, and signs them unless key is nil.
func (h head) seal(key ed25519.PrivateKey) *head {
	if key != nil {
		h.signer = config.PublicKey(key[ed25519.SeedSize:])
	}
	var w pack.Writer
	w.Uint(uint64(h.kind))
	w.Uint(h.nonce)
	w.Uint(uint64(h.size))
	w.Bin(h.root[:])
	rpc.WriteAddr(&w, h.origin)
	w.ID(h.target)
	w.Uint(uint64(max(h.sent.UnixMilli(), 0)))
	w.Bin(h.signer[:])
	if h.topic != "" {
		w.Bin([]byte(h.topic))
	}
	h.fields = w.Bytes()
	if key != nil {
		h.signature = ed25519.Sign(key, h.signedBytes())
	}
	return &h
}

func (h *head) signedBytes() []byte { return append([]byte(signingContext), h.fields...) }

// authentic reports whether the head is its signer's, or names none.
func (h *head) authentic() bool {
	if h.signer == (config.PublicKey{}) {
		return !h.signed()
	}
	return ed25519.Verify(h.signer[:], h.signedBytes(), h.signature)
}

func (h *head) writeTo(w *pack.Writer) {
	w.Array(2)
	w.Bin(h.fields)
	w.Bin(h.signature)
}

// readHead does not check the signature.
func readHead(r *pack.Reader) *head {
	elements := r.Array()
	h := &head{fields: r.Bin(), signature: r.Bin()}
	f := pack.NewReader(h.fields)
	kind, nonce, size, root := f.Uint(), f.Uint(), f.Uint(), f.Bin()
	h.origin, h.target, h.sent = rpc.ReadAddr(f), f.ID(), time.UnixMilli(int64(min(f.Uint(), math.MaxInt64)))
	signer := f.Bin()
	if f.Len() > 0 {
		h.topic = string(f.Bin())
	}
	if elements != 2 || len(h.fields) > maxFields || kind > math.MaxUint8 || size > math.MaxInt32 ||
		len(root) != len(h.root) || len(signer) != len(h.signer) || f.Err() != nil || CheckTopic(h.topic) != nil {
		r.Fail(rpc.Malformed)
		return h
	}
	h.kind, h.nonce, h.size, h.root, h.signer = wire.Type(kind), nonce, int(size), swarm.Hash(root), config.PublicKey(signer)
	return h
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

// A Body is the payload of a broadcast, hashed.
type Body struct {
	payload rpc.Payload
	pieces  swarm.Pieces // nil unless it is striped
	root    swarm.Hash
}

// NewBody hashes data, which must not change afterwards. Call it off the handler.
func NewBody(data []byte) Body { return bodyOf(rpc.Payload{Bytes: data}) }

func bodyOf(p rpc.Payload) Body {
	b := Body{payload: p}
	if p.Size() > swarm.MaxWhole {
		b.pieces = swarm.Cut(p.Bytes)
		b.root = b.pieces.Root()
	} else {
		b.root = b.payload.Hash()
	}
	return b
}

func (b *Body) matches(h *head) bool { return b.payload.Size() == h.size && b.root == h.root }
