package detour

// These are the rules of a detour on the wire.
//
// A message on a detour keeps its sender and destination, gains detoured, and is sent to the relay, which passes it
// on. In a closed network each of the two hops is sealed by itself.
//
//   - A search begins at the second missed try of a probe, or when a detour has failed two tests in a row. It also
//     begins on weaker signs: a request or a relayed ping with retried, a relayed message that is not taken yet, or
//     an ignored probe of a peer that is held dead or answers other requests.
//   - A search pings through three members, near ones first, in three steps. It tries nine for a neighbour in the
//     ring, or a peer that is on a detour. One that began on a weaker sign pings straight too.
//   - The relay passes a ping on under a message_id of its own. The matching pong opens a circuit for the pair,
//     which lasts until it is unused for 60 s. Without one it passes nothing else.
//   - A pong returns the way that its ping came. The first relayed one sets the detour, and a straight one ends it.
//   - A node takes a peer's relayed messages only while it has a detour of its own to that peer, and for 3 s more.
//   - For its first 3 s a detour is used beside the direct path. It is forgotten after 2 minutes unused.
