package engine

import (
	"strings"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// traffic counts messages by type. It has room for the known types only, which
// keeps a node small.
type traffic [32]uint64

func (t *traffic) add(kind wire.Type) {
	if int(kind) < len(t) {
		t[kind]++
	}
}

func (t *traffic) byName() map[string]uint64 {
	counts := map[string]uint64{}
	for kind, count := range t {
		if name := wire.Type(kind).String(); !strings.HasPrefix(name, "type_") {
			counts[name] = count
		}
	}
	return counts
}

// Traffic returns how many messages of each known type the handler has sent,
// and taken from its queues.
func (e *Engine) Traffic() (sent, received map[string]uint64) {
	return e.outbox.sent.byName(), e.received.byName()
}
