// Package store keeps each key on its owner and the next successors. It is a
// state machine; docs/store.md states what it guarantees.
//
// Every read and write of a key goes through its owner, which takes part in each
// quorum, as does its first successor. Three rules make that safe while the ring
// changes:
//
//   - A node whose range has grown, or whose first replica has changed, is unsettled until it has pulled
//     the range from all its next few successors. Until then it asks them all on
//     each request. See duty.go and tend.go.
//   - "Absent" needs a witness. A node holds the arcs of which it has had a whole
//     copy, and learns of more only from a holder. See memory.go.
//   - A node frees records only after their owner has pulled them and brought its
//     replicas up to date. See shed.go.
package store
