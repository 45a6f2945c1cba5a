// Package e2e tests the built binary, as real processes on the loopback
// interface or in network namespaces.
//
// A few quick tests run by default, and the rest with -tags long. With -race the binary
// has the race detector too, and a report from any of its processes fails the run.
//
// The tests wait for conditions and assert no speed; go test -v shows the times measured.
package e2e
