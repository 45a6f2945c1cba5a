//go:build !linux

package secretfile

import "os"

// isOnReadOnlyMount serves containers, which run Linux.
func isOnReadOnlyMount(*os.File) bool { return false }
