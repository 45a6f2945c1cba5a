package node

import "github.com/enecuum-chord/enecuum-chord/wire"

// This file turns the protocol's values into those that the API hands out.

func peerAt(a wire.Addr) Peer { return Peer{ID: a.ID, Addr: a.Endpoint} }

func peersAt(addrs []wire.Addr) []Peer { return convertEach(addrs, peerAt) }

func addrOf(p Peer) wire.Addr { return wire.Addr{ID: p.ID, Endpoint: p.Addr} }

// convertEach converts each item. It never returns nil, which JSON would show as null.
func convertEach[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

// ownCopy returns a copy that its receiver may keep or change. Unlike bytes.Clone it never
// returns nil, so an empty key or value is not taken for an absent one.
func ownCopy(data []byte) []byte { return append([]byte{}, data...) }
