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
	// Valid is whether Signer has signed this head, for this type of message. Nothing else
	// is checked: not the payload, the message's age, or whether Signer may publish.
	Valid bool
}

// Inspect reads the head in the args of a wire.Broadcast, a wire.Multicast or a wire.Single (a message to one id).
// found says only that there is a head to show: it is false for other types, and for a head that is malformed.
// A head with a bad signature is still found, and the summary's Valid is then false.
func Inspect(kind wire.Type, args []byte) (summary Summary, found bool) {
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
