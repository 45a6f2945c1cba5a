// Package e2e tests the built binary, as real processes on the loopback
// interface or in network namespaces.
//
// Its tests wait for conditions and assert no speed; go test -v shows the times measured.
package e2e
