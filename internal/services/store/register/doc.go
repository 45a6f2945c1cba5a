// Package register keeps each key as an ABD register (Attiya, Bar-Noy and Dolev) on the holders of its view.
//
// A Caller polls the holders itself. Each request names a seat in one view, and a Server answers only
// from that seat: as that very node, in that very view. So a quorum's answers are all from one view, and a view
// that its holders have left can never again gather one. This package only uses views, and never changes them.
// A head is a record without its value.
//
// Start with Caller.Put in write.go and Caller.Get in read.go. Each is made of steps (caller.go), and a step is
// made of polls (poll.go), each of which puts one question (question.go) to the holders. server.go is their side.
//
//   - A poll finds its key's view in findview.go, picks the nodes to ask in lag.go, and gets a value in fetch.go.
//   - Watches are in watch.go, with the holder's side in await.go.
//   - Scans are in scan.go, over listing.go.
//   - Restores are in restore.go, over copymany.go.
//   - A client has its home do all that: delegate.go.
package register
