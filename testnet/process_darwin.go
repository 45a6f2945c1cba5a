package testnet

import "golang.org/x/sys/unix"

// kernelStateStopped is SSTOP in sys/proc.h.
const kernelStateStopped = 4

// isPaused reports whether a signal has stopped the process.
func isPaused(pid int) bool {
	info, err := unix.SysctlKinfoProc("kern.proc.pid", pid)
	return err == nil && info.Proc.P_stat == kernelStateStopped
}
