package store

// This is the wire format of type 23, within the frame that docs/wire.md lays out.
// A call's args are the id of the caller's store, an op, and then the op's fields.
//
// The parts:
//
//   - range: Two ids, (from; to]; the whole ring if they are equal.
//   - arcs: One array of the first and the last id of each arc.
//   - nodes: A count, and so many addresses.
//   - version: Two integers: the time in µs, and the tie-break. Both are 0 if there is no record.
//   - head: The key as bin; a version; flags (1 deleted, 2 corrupt, 4 has a time of death, 8 that time is past,
//     16 lapsed); the µs until or since then.
//   - records: For each, a head and its value as bin.
//   - summary: Three integers: the count of records, and the sums modulo 2⁶⁴ of the first and second 8 bytes of each
//     one's SHA-256. That is of its version as 16 bytes, big-endian; a byte that is 1 for a final tombstone, 2 for a
//     corrupt record and otherwise 0; and its key.
//   - view: nil, or: the epoch and the step of its number; a count of nodes, and for each its address and its
//     incarnation; and three sets, of the holders, the next holders and the sources. A set has a bit for each node.
//   - views: A count, and for each a range and a view.
//   - seat: The epoch and the step of a view, and the incarnation of the node that is asked.
//   - ballot: The round, and the proposer's random number.
//   - holding: A range; the step of its view; for the holders and then the next, a count and each one's address and
//     state (0 to 4 the disk's condition, 5 silent, 6 wiped, 7 leaving); whether it has a majority; nodes with copies.
//
// A refusal with no_quorum may have args: whether the store is yet to migrate, and the nodes waited for.
// A node that stores no keys serves only ops 8 to 12 and 27 to 29, and refuses the rest with abstains.
//
// Package antientropy's ops, to a node with records:
//
//   - 1 compare: range; whether to cut it in 16. Result: one array of the 1 or 16 summaries.
//   - 2 list: range; the key to go on after, or nil. Result: whether more follow. Payload: up to 1,024 heads.
//   - 3 fetch: Payload: keys. Result: Payload: records for the first keys, until 1 MiB is passed.
//   - 4 diff: see antientropy/diff.go.
//
// To a client's home, or the key's owner, which polls the holders in its place:
//
//   - 8 get, 9 latest, 10 put: whether a get watches; a head. Payload: a put's value. Result: a head with no key;
//     how many holders answered. Payload: a get's value. A watch is held until there may be news, or for 30 s.
//   - 11 scan: id; whether to read values. Result: the page's last id. Payload: records.
//   - 12 restore: Payload: records. Result: Payload: the index of each that may be outdated.
//
// To a holder. Each begins with a seat, and is refused with other_view unless the node has it:
//
//   - 13 head: key; the largest value to send, left out if only the version matters. Result: head; the value's
//     size. Payload: the value.
//   - 14 copy: head. Payload: the value. Result: the version that the node had.
//   - 15 await: the head last seen. Result: empty, once the node has another version or view, or after 30 s.
//   - 16 heads: id. Result: whether more follow; the last id of the seat's arc. Payload: up to 1,024 heads.
//   - 17 copy many: As restore.
//
// Views:
//
//   - 18 survey: range. Result: the store's id; the incarnation; the disk's condition; whether the node is leaving.
//     Payload: the arcs in which it may have records; the nodes that its migration waits for; views.
//   - 19 learn: range; the incarnation that is meant, or 0 for any node. Payload: a chosen view. Result: empty, once
//     that node has its seat on its disk.
//   - 20 prepare: range; seat; ballot. Payload: the current view. Result: the ballot that the node has promised; where
//     the part of the range begins that it answers for. Payload: the ballot and the view that it had accepted.
//   - 21 accept: range; seat; ballot. Payload: the next view. Result: as for prepare, with no payload.
//   - 22 vouch: the caller's incarnation; the counter that it started with; its run; its counter now. Result: the
//     node's own incarnation; whether the caller has been rolled back.
//
// Moving records. Each begins with a range and a seat:
//
//   - 23 sync: the set of the live nodes. Payload: the view. Result: the set that is up to date; the set whose
//     max_payload is too small; the status of the first failure, or 0.
//   - 24 pull: Result: empty, once the node has the caller's records.
//   - 25 prune: the address of a holder. Result: empty, once the node has dropped what that one lacks.
//   - 26 purge: Payload: the heads of tombstones. Result: empty.
//
// To any member:
//
//   - 27 role: Result: whether it stores keys; whether it has read its disk; whether that is healthy; its store's id.
//   - 28 locate: id; whether to look for another leader. Result: the leader's address and range.
//   - 29 contacts: Payload: the leaving caller's neighbours, and the nodes that it has seen leave. Result: whether the
//     node is a member; whether it is leaving. Payload: if so, the same of its own.
//
// To a leader:
//
//   - 30 wake: Result: empty. It then looks at its range.
//   - 31 review: its range; whether to take a new look. Result: whether the caller is an up-to-date holder of the
//     range; whether it is wanted as one; the status of a copy that cannot be made, or 0; whether a majority is
//     lacking; the nodes waited for. Payload: the settled arcs; views.
//   - 32 losses: range; whether to accept them. Result: the status at which it has stopped, or 0. Payload: a holding
//     for each part without a majority.
//
// Founding:
//
//   - 33 found: 0 to migrate, 1 to create or 2 to accept a loss; whether the node may pass the request on.
//     Result: the store's id; whether it is new.
//   - 34 old state: Result: the incarnation. Payload: nil, or the arcs held, the nodes named, their number,
//     and whether those are from its views.
