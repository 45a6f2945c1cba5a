//go:build unix && !linux

package main

import "golang.org/x/sys/unix"

// forbidDumps keeps this process's memory out of core dumps.
func forbidDumps() error { return unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{}) }
