// Package store is one node's part of the replicated store. It is a state machine. docs/store.md states
// what the store guarantees, and docs/store-design.md why. This package only puts the parts together:
//
//   - view says who holds an arc, and how the next view is chosen. It is pure. Read it first.
//   - ledger keeps the node's views and votes on its disk, and agreement carries them over the network.
//   - register reads and writes keys within a view.
//   - repair moves records between the nodes of a view.
//   - placement says who ought to hold an arc, and leader changes the view to match.
//   - handover is a holder's side of that: catching up after a start, freeing what it no longer holds, and leaving.
//   - founding makes the first views.
//   - shared is what they all have in common.
//
// Here, store.go connects the parts, routes.go gives each call to the one that serves it, and format.go describes the calls.
package store
