package cast

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Summary is the head of a message, for tools that show captured traffic.
type Summary struct {
	Signer config.PublicKey
	Topic  string
	Size   int
	Root   swarm.Hash
	Sent   time.Time
	// Valid is whether Signer has signed this head, for this type of message. The payload is not checked.
	Valid bool
}

// Inspect reads the head in the args of a broadcast, a multicast or a single. It reports
// false for other types, and for a head that is malformed.
func Inspect(kind wire.Type, args []byte) (Summary, bool) {
	if kind != wire.Broadcast && kind != wire.Multicast && kind != wire.Single {
		return Summary{}, false
	}
	r := pack.NewReader(args)
	h := readHead(r)
	if r.Err() != nil {
		return Summary{}, false
	}
	return Summary{
		Signer: h.signer,
		Topic:  h.topic,
		Size:   h.size,
		Root:   h.root,
		Sent:   h.sent,
		Valid:  h.authentic(kind),
	}, true
}
