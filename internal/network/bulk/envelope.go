package bulk

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// An envelope carries one QUIC packet on a detour, which is a path through another node, the relay:
//
//	0x03 | the far end's IP (16) | its port (2) | packet    to the relay
//	0x04 | the source's IP (16)  | its port (2) | packet    from the relay
//
// It is not sealed, as QUIC proves the network's key from end to end.
const (
	envelopeIPAt   = 1
	envelopePortAt = envelopeIPAt + 16
	envelopeHeader = envelopePortAt + 2
	// maxPacket is the longest packet sent, on any path, so that a connection can change paths.
	maxPacket = 1212
)

var envelopeBuffers = sync.Pool{New: func() any { return new([]byte) }}

// appendHeader appends an envelope's header. kind is transport.ToRelay or transport.FromRelay.
func appendHeader(buf []byte, kind byte, peer netip.AddrPort) []byte {
	ip := peer.Addr().As16()
	buf = append(buf, kind)
	buf = append(buf, ip[:]...)
	return binary.BigEndian.AppendUint16(buf, peer.Port())
}

// appendEnvelopes cuts packets at every size bytes, and addresses each to peer.
func appendEnvelopes(buf, packets []byte, size int, peer netip.AddrPort) []byte {
	for packet := range slices.Chunk(packets, size) {
		buf = appendHeader(buf, transport.ToRelay, peer)
		buf = append(buf, packet...)
	}
	return buf
}

// OpenEnvelope returns the address in an envelope, and its packet.
func OpenEnvelope(datagram []byte) (peer netip.AddrPort, packet []byte, ok bool) {
	if len(datagram) < envelopeHeader || !transport.IsEnvelope(datagram) {
		return peer, nil, false
	}
	packet = datagram[envelopeHeader:]
	if !transport.IsQUIC(packet) {
		return peer, nil, false
	}
	ip := netip.AddrFrom16([16]byte(datagram[envelopeIPAt:])).Unmap()
	port := binary.BigEndian.Uint16(datagram[envelopePortAt:])
	return netip.AddrPortFrom(ip, port), packet, true
}

// receiveEnvelope passes an envelope on if we are its relay, or gives its packet to QUIC if we
// are its far end. A peer's packets may come from any relay, since each end picks its own.
func (t *Transport) receiveEnvelope(source netip.AddrPort, datagram []byte) {
	switch peer, packet, ok := OpenEnvelope(datagram); {
	case !ok:
		t.options.Drop(machine.Malformed)
	case datagram[0] == transport.ToRelay && t.circuits.joins(source, peer):
		appendHeader(datagram[:0], transport.FromRelay, source) // overwrites the header in place
		t.options.Socket.Forward(datagram, peer)
	case datagram[0] == transport.FromRelay && t.detours.mayComeByRelay(peer):
		t.admit(peer, packet)
	default:
		t.options.Drop(machine.NoDetour)
	}
}
