package store

// This is the wire format of type 23, within the frame that docs/wire.md lays out.
//
// In type 23, args is an op and then its fields.
//
//   - range: Two ids, (from; to]; the whole ring if they are equal.
//   - version: Two integers: the time in µs, and the tie-break. Both are 0 if there is no record.
//   - head: The key as bin; a version; flags (1 deleted, 2 corrupt, 4 has a time of death, 8 that time is past);
//     the µs until or since then.
//   - summary: Three integers: the count of records, and the sums modulo 2⁶⁴ of the first and second 8 bytes of
//     each one's SHA-256. That is of its version as 16 bytes, a byte with its corrupt flag, and its key; all big-
//     endian.
//   - note: bin holding: an array of the first and last id of each arc, at most 12, of which the node has had a
//     whole copy; whether it has met a store; the time of death, in µs, of the last tombstone purged; the id of
//     its view at the range's end, if it has one.
//   - view: A range; a random id; whether it is joint; an integer that is ignored; its
//     nodes as addresses, the leader first; a count of groups, and for each its set of nodes and its quorum. A set
//     is an integer with a bit for each node. The first group is the holders.
//
//   - 1 compare. Sent to: A holder. Fields: range; whether to cut it in 16. Result: One array of the 1 or 16
//     summaries; a note, empty if cut.
//   - 2 list. Sent to: A holder. Fields: range; the key to go on after, or nil. Result: Whether more follow.
//     Payload: up to 1,024 heads.
//   - 3 fetch. Sent to: A holder. Fields: Payload: keys. Result: Payload: a head and a bin value for each of the
//     first keys, until 1 MiB is passed.
//   - 4 get. Sent to: A client's home, or the owner. Fields: whether to watch; the head last seen. Result: head.
//     Payload: the value. A watch is held until there may be news, or for 30 s.
//   - 5 put. Sent to: The same. Fields: head. Payload: the value. Result: The highest version met; copies.
//   - 6 head. Sent to: A holder. Fields: key; the view's id; the largest value to send, left out if only the
//     version matters. Result: head; the value's size; whether the node is a witness. Payload: the value.
//   - 7 copy. Sent to: A holder. Fields: head; the view's id. Payload: the value. Result: The version that it
//     had.
//   - 8 replicate. Sent to: A holder. Fields: range. Result: Empty, once it has pulled the range from the caller.
//   - 9 shed. Sent to: A former holder. Result: Empty. It then hands over what is not its to keep.
//   - 10 locate. Sent to: The leader. Fields: id; whether the caller is full. Result: Its range; whether the
//     caller should keep its records; a note.
//   - 11 hand over. Sent to: The leader. Fields: its range. Result: Empty, once the holders have the caller's
//     records, which the caller then frees.
//   - 12 wake. Sent to: A leader. Fields: how many more leaders before it to wake. Result: Empty. It then surveys
//     and repairs its range.
//   - 13 latest. Sent to: As for get. Fields: head. Result: The highest version that a quorum has; how many
//     answered.
//   - 14 await. Sent to: A holder. Fields: the head last seen; the view's id. Result: Empty, once it has a later
//     version or another view, or after 30 s.
//   - 15 survey. Sent to: Any member. Fields: range; a token, or 0 to claim nothing. Result: Whether it is fit to
//     be a holder; a note. Payload: its views that meet the range.
//   - 16 install. Sent to: A view's nodes. Fields: The token. Payload: a view. Result: Empty, once that is
//     synced.
//   - 17 can hold. Sent to: Any member. Fields: whether the caller has met a store. Result: Whether the node stores
//     keys; whether it leads a range; whether it has met a store.
//   - 18 heads. Sent to: A holder. Fields: id; the view's id. Result: Whether more follow; the last id of the
//     view's arc; whether the node is a witness of that. Payload: up to 1,024 heads from the id on.
//   - 19 scan. Sent to: A client's home. Fields: id; whether to read values. Result: The page's last id. Payload:
//     a head and a bin value for each record.
//
// docs/store-design.md says how these fit together. A pull is compare, again on each part that differs, then list
// and fetch. A diskless node serves only get, put, latest, scan and can hold, and refuses the rest with abstains.
// It is passed over, as a node that speaks only the ring protocol is.
