package dissect

import (
	"errors"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/network/bulk"
)

// ErrEnvelope is an envelope that is cut short, or holds something else than QUIC.
var ErrEnvelope = errors.New("envelope has no packet")

// Envelope is what stands before a QUIC packet on a detour.
type Envelope struct {
	// Peer is the far end: the receiver on the way to the relay, and the sender on the way from it.
	Peer       netip.AddrPort `json:"peer"`
	PacketSize int            `json:"packet_size"`
}

// readEnvelope describes the envelope of a QUIC packet that goes to a relay, or comes from one.
func (d *Datagram) readEnvelope(datagram []byte) error {
	peer, packet, ok := bulk.OpenEnvelope(datagram)
	if !ok {
		return ErrEnvelope
	}
	d.Envelope = &Envelope{Peer: peer, PacketSize: len(packet)}
	return nil
}
