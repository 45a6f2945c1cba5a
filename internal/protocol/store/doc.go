// Package store keeps each key as an ABD register, on its owner and the next
// nodes whose disks are fit. It is a state machine. docs/store.md states what it
// guarantees, and docs/store-design.md the invariants that it rests on.
//
// A view names the holders of an arc. Any node reads or writes a key by polling
// them, and counts only the replies from that very view (register.go, poll.go).
// The ring is not asked who holds a key, only who ought to: the owner leads its
// arc from one view to the next, through a joint view that needs a quorum of both
// (reconfigure.go), and copies the records meanwhile (repair.go).
package store
