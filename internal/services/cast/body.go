package cast

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// A Body is the payload of a broadcast, hashed.
type Body struct {
	payload rpc.Payload
	// pieces is nil unless the payload is large enough to be striped: cut into parts that a swarm spreads.
	pieces swarm.Pieces
	// root is what the broadcast's head must have as its root.
	root swarm.Hash
}

// NewBody hashes data, which must not change afterwards. That may take long, so do not call it on the node's handler.
func NewBody(data []byte) Body { return bodyOf(rpc.Payload{Bytes: data}) }

// bodyOf hashes a payload that is whole, and cuts it into stripes if it is large.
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

// matches reports whether this is the payload that a head has signed.
func (b *Body) matches(h *head) bool { return b.payload.Size() == h.size && b.root == h.root }
