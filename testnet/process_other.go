//go:build !linux && !darwin

package testnet

import "errors"

// signalPause always fails on this system.
func signalPause(int, bool) error { return errors.New("pausing works only on Linux and macOS") }

// isPaused is always false on this system.
func isPaused(int) bool { return false }

// lockHolder is always 0 on this system.
func lockHolder(string) int { return 0 }
