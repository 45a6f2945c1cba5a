//go:build !unix

package setup

// inheritOwner has nothing to do on Windows, where a directory inherits who may use it.
func inheritOwner(_, _ string) error { return nil }
