//go:build !linux

package secretfile

import "os"

// isOnReadOnlyMount is always false here. The exception for such mounts is for containers, which run Linux.
func isOnReadOnlyMount(*os.File) bool { return false }
