//go:build !linux && !darwin && !windows

package volume

import "os"

// identify knows no file system here, so no directory is taken for a copy.
func identify(*os.File) identity { return identity{} }
