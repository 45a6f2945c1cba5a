//go:build linux || darwin

package testnet

import (
	"os"

	"golang.org/x/sys/unix"
)

// signalPause sends SIGSTOP or SIGCONT, and does not wait for the effect.
func signalPause(pid int, paused bool) error {
	if paused {
		return unix.Kill(pid, unix.SIGSTOP)
	}
	return unix.Kill(pid, unix.SIGCONT)
}

// lockHolder returns the other process that has an fcntl lock on a file, or 0 if none is known.
func lockHolder(path string) (pid int) {
	file, err := os.Open(path)
	if err != nil {
		return 0
	}
	defer file.Close()
	lock := unix.Flock_t{Type: unix.F_WRLCK}
	if err := unix.FcntlFlock(file.Fd(), unix.F_GETLK, &lock); err != nil || lock.Type == unix.F_UNLCK {
		return 0
	}
	if lock.Pid < 0 {
		return 0 // the lock belongs to an open file, and not to a process
	}
	return int(lock.Pid)
}
