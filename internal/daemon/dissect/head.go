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

// readHead returns nil if args has none.
func readHead(kind wire.Type, args []byte) *Head {
	h, found := cast.Inspect(kind, args)
	if !found {
		return nil
	}
	return &Head{
		Signer: h.Signer, Topic: h.Topic, Size: h.Size, Root: hex.EncodeToString(h.Root[:]),
		Sent: h.Sent.UTC().Format("2006-01-02T15:04:05.000Z07:00"), Valid: h.Valid,
	}
}
