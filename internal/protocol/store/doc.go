// Package store keeps each key as an ABD register, on its owner and the next
// nodes whose disks are fit. It is a state machine. docs/store.md states what it
// guarantees, and docs/store-design.md the invariants that it rests on.
//
// A view names the holders of an arc. Any node reads or writes a key by polling
// them, and counts only the replies from that very view.
// The ring is not asked who holds a key, only who ought to: the owner leads its
// arc from one view to the next, through a joint view that needs a quorum of both,
// and copies the records meanwhile. Read the first two groups of files first:
//
//   - The register: register.go, poll.go, findview.go, question.go, holder.go, view.go.
//   - Changing a view, and repair: leader.go, survey.go, reconfigure.go, recover.go, repair.go, damage.go.
//   - Following the ring: placement.go, wake.go, catchup.go, handover.go, walk.go, locate.go.
//   - Passing over members that store no keys: role.go, census.go, sparse.go.
//   - Knowing that a key is absent: metadata.go, founding.go, away.go.
//   - Built on the register: watch.go, scan.go, listing.go.
//   - Clients: delegate.go.
package store
