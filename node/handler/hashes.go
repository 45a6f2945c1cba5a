package handler

import (
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxHashes bounds a Hashes. It is above what a node's tables hold by default.
const maxHashes = 2048

// Hashes checks addresses, and remembers the good ones so as not to hash them
// again. Its zero value is ready for one goroutine.
type Hashes struct {
	known map[ring.ID]netip.AddrPort
}

// Authentic reports whether a's id is the hash of its endpoint.
func (h *Hashes) Authentic(a wire.Addr) bool {
	if endpoint, ok := h.known[a.ID]; ok {
		return endpoint == a.Endpoint
	}
	if !a.Authentic() {
		return false
	}
	if h.known == nil {
		h.known = map[ring.ID]netip.AddrPort{}
	}
	if len(h.known) >= maxHashes {
		for id := range h.known { // any one will do
			delete(h.known, id)
			break
		}
	}
	h.known[a.ID] = a.Endpoint
	return true
}
