// Package wire defines the protocol's addresses and messages, and turns them
// into datagrams and back.
//
// A datagram is the byte [Plain] followed by one or more messages, at most
// [MaxDatagram] bytes in all. A message is one msgpack array:
//
//	[type, flags, message_id, retransmit, initiator, sender, destination, ...body]
//
// In a type above 7, a nil follows the body. The [Encoder] adds it and the
// [Decoder] takes it away, so a [Message] does not show it.
//
// The [Decoder] checks syntax only. Whether the addresses are authentic, the
// destination is this node and the hop limit holds is for the receiver to judge.
//
// With a reused [Encoder], [Decoder] and [Message], nothing here allocates.
package wire

const (
	// DefaultPort is the UDP port on which a node's id depends on its IP alone.
	DefaultPort = 7730

	// MaxDatagram is the largest datagram in bytes, first byte included: what
	// the minimum IPv6 MTU carries without fragmenting.
	MaxDatagram = 1232

	// Plain is the first byte of a datagram of an open network.
	Plain = 0x01
	// Sealed is the first byte of a datagram of a closed network.
	Sealed = 0x05
	// OlderSealed is the first byte with which releases 0.1 and 0.2 seal a datagram.
	OlderSealed = 0x02
)
