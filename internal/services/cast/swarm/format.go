package swarm

// This is the wire format of type 31, within the frame that docs/wire.md lays out.
//
// A broadcast of over 64 KiB has no payload in its request, unless its sender is no member. A node passes
// the head on at once, and answers when it has the payload. That is cut into stripes of 16·⌊√size⌋ bytes, or
// ⌈size/255⌉ if that is more. Piece 0 is the leaves, which are the stripes' SHA-256 back to back, and piece i is
// stripe i. A node offers piece i as part i + 1 of one ticket, to the peers that it is linked to.
//
// Two nodes link, and then tell each other of new pieces, by calls of type 31. The args is the key and a report,
// and until the peer has answered also the broadcast's age in milliseconds and its head. The result is the peer's
// report. The receiver verifies the caller first.
//
//   - ticket: bin (16). Under which the pieces are offered.
//   - has: bin (32). A bit for each piece that may be fetched, lowest first.
//   - taken: integer. How many pieces it has asked this peer for.
//   - deals: boolean. It is the first source, shows only some pieces, and wants to hear of each that arrives.
//   - spent: boolean. It has uploaded its share so far, so others should be asked first.
