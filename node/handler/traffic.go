package handler

import "github.com/enecuum-chord/enecuum-chord/wire"

// traffic counts messages by type. It has room for the known types only, which
// keeps a node small.
type traffic [wire.Service + 1]uint64

func (t *traffic) add(kind wire.Type) {
	if int(kind) < len(t) {
		t[kind]++
	}
}

func (t *traffic) byName() map[string]uint64 {
	counts := map[string]uint64{}
	for number, count := range t {
		if kind := wire.Type(number); kind.Known() {
			counts[kind.String()] = count
		}
	}
	return counts
}

// Traffic returns how many messages of each known type the handler has sent,
// and taken from its queues.
func (h *Handler) Traffic() (sent, received map[string]uint64) {
	return h.outbox.sent.byName(), h.received.byName()
}
