//go:build !linux && !darwin && !windows

package volume

import "os"

func identify(*os.File) identity { return identity{} }
