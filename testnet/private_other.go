//go:build !unix

package testnet

import "io/fs"

// isPrivate relies on Windows, which gives each user a temporary directory that others cannot enter.
func isPrivate(dir fs.FileInfo) bool { return dir.IsDir() }
