package fleet

import "syscall"

// childAttributes makes the kernel kill the child when the thread that started
// it ends. A process group of its own keeps a terminal's Ctrl-C from the child,
// so that an orderly shutdown is not mistaken for a crash.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}
