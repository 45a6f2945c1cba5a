package cube

// This is the wire format of type 24, within the frame that docs/wire.md lays out.
//
// In type 24, args is dimension, s_min and s_max, then an op and its fields. Other settings draw mismatch, and a
// node with the cube off answers unsupported. Ops 1 to 3 are the store's, on the cube's records.
//
// The parts, in which a bin is a MessagePack byte string:
//
//   - label: An integer whose bit i is the ith bit, from the front, of the cluster's ids.
//   - core: An array in order of id, with a bin for each member: the id (20), the IP (4 or 16), the port (2, big-
//     endian).
//   - vote: bin with the SHA-256 of the value claimed, or empty; whether that is committed.
//
// The ops:
//
//   - 4 members, to a member of that cluster or of one a bit away: label. Result: core.
//   - 5 vote, to the key's core: key. Result: vote, and as payload a committed value of up to 256 bytes.
//   - 6 value, to a member that voted for it: key. Result: the value, as payload.
//   - 7 claim, to the key's core: key; the value's SHA-256 as bin. Result: as for vote, after
//     claiming the key if it was free.
//   - 8 commit, to the key's core: key, and the value as payload. Result: empty, once the member has seen a
//     quorum of claims and synced the record.
//
// A key of another cluster draws not owner. A member that has yet to take its cluster's records answers busy to a
// vote or claim of a key that it has not committed.
