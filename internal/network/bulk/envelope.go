package bulk

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
)

// An envelope carries one QUIC packet on a detour:
//
//	0x03 | the far end's IP (16) | its port (2) | packet    to the relay
//	0x04 | the source's IP (16)  | its port (2) | packet    from the relay
//
// It is not sealed, as QUIC proves the network's key from end to end.
const (
	envelopeHeader = 1 + 16 + 2
	// maxPacket is the longest packet sent, on any path, so that a connection can change paths.
	maxPacket = 1212
)

var envelopeBuffers = sync.Pool{New: func() any { return new([]byte) }}

func appendHeader(buf []byte, kind byte, peer netip.AddrPort) []byte {
	ip := peer.Addr().As16()
	return binary.BigEndian.AppendUint16(append(append(buf, kind), ip[:]...), peer.Port())
}

// appendEnvelopes cuts packets at every size bytes, and addresses each to peer.
func appendEnvelopes(buf, packets []byte, size int, peer netip.AddrPort) []byte {
	for packet := range slices.Chunk(packets, size) {
		buf = append(appendHeader(buf, transport.ToRelay, peer), packet...)
	}
	return buf
}

// OpenEnvelope returns the address in an envelope, and its packet.
func OpenEnvelope(datagram []byte) (peer netip.AddrPort, packet []byte, ok bool) {
	if len(datagram) < envelopeHeader || !transport.IsEnvelope(datagram) || !transport.IsQUIC(datagram[envelopeHeader:]) {
		return peer, nil, false
	}
	ip := netip.AddrFrom16([16]byte(datagram[1:])).Unmap()
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(datagram[envelopeHeader-2:])), datagram[envelopeHeader:], true
}

// receiveEnvelope takes a peer's packets from any relay, since each end picks its own.
func (m *Transport) receiveEnvelope(source netip.AddrPort, datagram []byte) {
	switch peer, packet, ok := OpenEnvelope(datagram); {
	case !ok:
		m.options.Drop(machine.Malformed)
	case datagram[0] == transport.ToRelay && m.circuits.joins(source, peer):
		appendHeader(datagram[:0], transport.FromRelay, source)
		m.options.Socket.Forward(datagram, peer)
	case datagram[0] == transport.FromRelay && m.detours.takes(peer):
		m.admit(peer, packet)
	default:
		m.options.Drop(machine.NoDetour)
	}
}
