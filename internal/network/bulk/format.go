package bulk

// This is the wire format of large payloads.
//
// A payload that does not fit in a datagram is replaced there by a blob: a random 16-byte ticket, the size, and the
// SHA-256. The receiver fetches it over QUIC version 1 from the blob's sender, and both use their ring
// addresses. A datagram whose first byte has bit 0x40 set is QUIC's, and is not sealed. QUIC packets are at most 1,212
// bytes, so they fit an MTU of 1,280 in a relay's envelope too.
//
// # The stream
//
// The fetcher is the QUIC client. It keeps one connection to each source, and opens a bidirectional stream for each
// blob. A connection closes after 10 minutes unused.
//
//   - Fetcher to source: The ticket (16), a part (2) and the offset of the first byte wanted (6), both big-endian,
//     the end of the stream.
//   - Source to fetcher: The payload from that offset, the end of the stream.
//
// Part 0 is the blob itself. Only stripes, the pieces of a large broadcast, use the others.
//
// A node that passes a payload on offers it under its own ticket while still fetching it. It sends each byte as it
// arrives, and ends the stream once the size and hash have proved right. Every fetcher checks both itself. The
// source resets the stream if the ticket is unknown, if the offer is withdrawn, or if its own fetch fails. It closes
// the connection if the ticket was not sent to the address that dialled it, as when a NAT has given the fetcher
// another port since. Error codes are 0 and carry no meaning.
//
// Either end gives up on a stream that makes no progress for 4 s. If the connection is closed, or nothing arrives
// on it within 1 s and four round trips of the request, as after the source's restart, the fetcher dials once more,
// and asks for the rest. It also tries again whenever it loses touch while a detour to the source begins, moves or
// ends, up to four attempts in all. It closes a connection whose only stream has stalled.
//
// # Who is heard
//
// A node takes QUIC datagrams only from an address that it has sent a blob that is still on offer, is dialling, or
// has a connection with. It drops the rest as uninvited, without a reply, in an open network too. Until an address
// is validated, QUIC sends it at most three times what came from it. While 16 handshakes are under way, further
// ones must first answer a Retry. A node sends no stateless reset and no version negotiation.
//
// # The TLS proof
//
// The handshake is TLS 1.3 with the ALPN enecuum-chord/1, and without resumption. Both ends present a self-signed
// Ed25519 certificate, of which only the public key counts.
//
// In a closed network the private key's seed is 32 bytes of HKDF-SHA256 of the first network key, with no salt and
// the info enecuum-chord tls. A peer is accepted if its public key derives in that way from any key in the keyring,
// and its signature over the handshake shows that it holds that key. Removing a key closes the connections of the
// peers that proved it; their transfers resume on new ones if the two still accept each other's first key.
//
// In an open network the key is random and is not checked. The hash ties the bytes to the blob.
