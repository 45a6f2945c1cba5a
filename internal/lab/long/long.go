// Package long lets `go test ./...` stay quick. Campaigns of many seeds, and tests that wait
// out real timeouts, run only with the build tag that CI sets:
//
//	go test -tags long ./...
package long

import "testing"

// Only skips the test, unless the long tests were asked for.
func Only(t testing.TB) {
	t.Helper()
	if !Enabled {
		t.Skip("a long test: run it with -tags long")
	}
}

// Pick returns the size of a test: quick by default, and thorough if the long tests were asked for.
func Pick[T any](quick, thorough T) T {
	if Enabled {
		return thorough
	}
	return quick
}
