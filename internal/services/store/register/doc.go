// Package register keeps each key as an ABD register (Attiya, Bar-Noy and Dolev) on the holders of its view.
//
// A Caller polls the holders itself. Each request names a seat in one view, and a Server answers only
// from that seat. So a quorum's answers are all from one view, and a view that its holders
// have left can never again gather one. This package only uses views, and never changes them.
//
//   - The register: write.go and read.go, over poll.go and question.go. server.go is the holder's side.
//   - Finding a key's view: findview.go.
//   - Built on it: watch.go and await.go, scan.go and listing.go, and restore.go.
//   - A client has its home do all that: delegate.go.
package register
