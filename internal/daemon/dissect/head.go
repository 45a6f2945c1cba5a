package dissect

import (
	"encoding/hex"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Head is what the sender of a broadcast, a multicast or a single has signed.
type Head struct {
	Signer config.PublicKey `json:"signer"`
	Topic  string           `json:"topic,omitempty"`
	Size   int              `json:"size"`
	Root   string           `json:"root"`
	// Sent is text, since a time.Time past the year 9999 has no JSON.
	Sent string `json:"sent"`
	// Valid is about the signature alone, and not the payload or the time.
	Valid bool `json:"signature_valid"`
}

// sentLayout is RFC 3339 with milliseconds, which is as exact as a head is.
const sentLayout = "2006-01-02T15:04:05.000Z07:00"

// readHead describes the head in a message's args, or returns nil if they have none.
func readHead(kind wire.Type, args []byte) *Head {
	h, found := cast.Inspect(kind, args)
	if !found {
		return nil
	}
	return &Head{
		Signer: h.Signer,
		Topic:  h.Topic,
		Size:   h.Size,
		Root:   hex.EncodeToString(h.Root[:]),
		Sent:   h.Sent.UTC().Format(sentLayout),
		Valid:  h.Valid,
	}
}
