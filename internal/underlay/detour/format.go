package detour

// These are the rules of a detour on the wire.
//
// A message on a detour keeps its sender and destination, gains detoured, and is sent to the relay, which passes it
// on. In a closed network each of the two hops is sealed by itself.
//
//   - A search begins: At the second missed probe of a peer, or when a detour has failed two tests in a row. Or on
//     another's word: a request with retried, a relayed ping with retried, or a relayed message that is not taken
//     yet.
//   - It pings: Through three members, or nine for its predecessor, its successor or a peer on a detour: the
//     nearest first, in three steps. On another's word it pings straight too.
//   - The relay: Passes a ping on under a message_id of its own. The matching pong opens a circuit for the pair,
//     which lasts until it is unused for 60 s. Without one it passes nothing else.
//   - A pong: Returns the way that its ping came. The first relayed one sets the detour, and a straight one ends
//     it.
//   - Receiving: A node takes a peer's relayed messages only while it has a detour of its own to that peer, and for
//     3 s more.
//   - Sending: For its first 3 s a detour is used beside the direct path. It is forgotten after 2 minutes unused.
