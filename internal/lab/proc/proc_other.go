//go:build !linux && !darwin

package proc

import "errors"

// SetPaused always fails on this system.
func SetPaused(int, bool) error { return errors.New("pausing works only on Linux and macOS") }

// Paused is always false on this system.
func Paused(int) bool { return false }

// LockHolder is always 0 on this system.
func LockHolder(string) int { return 0 }
