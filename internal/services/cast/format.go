package cast

// This is the wire format of types 8 to 10 and 32, within the frame that docs/wire.md lays out.
//
// A message has a head: an array of two bin, its fields and their Ed25519 signature. What is signed is the text
// "enecuum-chord message 1", a zero byte, and the fields. These are up to 512 bytes of msgpack, to which a later
// version may add:
//
//   - type: integer. 8, 9 or 10.
//   - nonce: integer. 64 random bits.
//   - size: integer. The payload's.
//   - root: bin (32). The payload's SHA-256 or, in a broadcast of over 64 KiB, that of its leaves.
//   - origin: address. The node that began it.
//   - target: id. The id that it is for; zero in a broadcast.
//   - sent: integer. Milliseconds since 1970.
//   - signer: bin (32). The public key. All zeros is refused.
//   - topic: bin. Up to 255 bytes of UTF-8. It is left out if it is empty.
//
// A message whose head is missing or wrongly signed is refused. A node delivers each key once: the first 8 bytes,
// big-endian, of the SHA-256 of the fields above, in their shortest encoding and with a target of zero.
//
// A single goes to the owner of one id, and a multicast to the owners of several. The args of a request are:
//
//   - single, multicast: head.
//   - broadcast: head; limit, an id; and the milliseconds in which to finish, which the receiver cuts to its own
//     time limit.
//
// For a single or a multicast, the sender looks up each id and calls each owner once, with one of that owner's ids.
// After a temporary failure, it looks those ids up again. The result's args is whether a subscriber took it.
//
// The receiver of a broadcast answers for the nodes between itself and the limit; the sender starts with the whole ring.
//
//  1. It cuts the arc at its successors, and at the near pick or else the finger of each index. For a payload of
//     over 1,232 bytes that goes whole it keeps at most three: the successor, and those that cut most evenly.
//  2. It calls each of them, with the next as the limit. A repeated message is passed on too, as its arc may be
//     longer.
//  3. If one is dead, silent, speaks only the ring protocol, or refuses for good or eight times, it looks up the
//     node after that one and gives it the same limit. After eight that refuse for good, it gives the rest up.
//  4. Its result's args is five integers, over the whole arc: nodes reached, itself included; nodes found dead;
//     nodes or arcs missed; the status with which one refused for good, or 0; and nodes that had a subscriber.
//
// # Repair
//
// In type 32, args is an op and its field. The receiver of a digest verifies the caller before it fetches. Having
// fetched a broadcast, it sends a digest of that to all the nodes at which it would cut an arc.
//
//   - 1 digest. Field: A bin of up to 100 keys. Result: Nothing; or busy while one of them may still come, so that
//     it is sent again.
//   - 2 fetch. Field: A key. Result: The broadcast's age in milliseconds, and its head. Payload: its own, unless it
//     is striped.
//
// An age is not signed, so its receiver cuts it to the time since the head's sent, by its own clock. The same
// holds for the age in type 31.
