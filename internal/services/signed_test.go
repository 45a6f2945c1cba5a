package services_test

import (
	"crypto/ed25519"
	"crypto/sha256"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var strangersKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

// signedArgs are those of a message sent just now, with the payload that frame makes for its size.
// The id is the target of a single or a multicast, and the limit of a broadcast.
func (r *scene) signedArgs(kind wire.Type, nonce uint64, id ring.ID, left time.Duration, size int) []byte {
	const maxInline = 100
	var root [sha256.Size]byte // as in frame's blobs
	if size <= maxInline {
		root = sha256.Sum256(make([]byte, size))
	}
	var fields pack.Writer
	fields.Uint(uint64(kind))
	fields.Uint(nonce)
	fields.Uint(uint64(size))
	fields.Bin(root[:])
	rpc.WriteAddr(&fields, rig.At("192.0.2.99:7730"))
	fields.ID(id)
	fields.Uint(uint64(r.Env.Clock().UnixMilli()))
	fields.Bin(strangersKey[ed25519.SeedSize:])

	var args pack.Writer
	args.Array(2)
	args.Bin(fields.Bytes())
	args.Bin(ed25519.Sign(strangersKey, append([]byte("enecuum-chord message 1\x00"), fields.Bytes()...)))
	if kind == wire.Broadcast {
		args.ID(id)
		args.Uint(uint64(left.Milliseconds()))
	}
	return args.Bytes()
}
