// Package promises holds the working tree to what each release has promised: its Go names, its
// commands, settings, routes and JSON, the files that it wrote, and a place in its rings.
//
// The tests build each release from git history and learn the promises from that binary and its
// files. The tree may add to them, but may not drop or change one. They run in CI, and on request:
//
//	PATH=$PWD/bin:$PATH go test -count=1 ./internal/lab/promises -promises
//
// The test of the Go names needs apidiff, which .ci/run installs into bin/.
package promises
