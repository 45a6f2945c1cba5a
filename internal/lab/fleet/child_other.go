//go:build !linux

package fleet

import "syscall"

// childAttributes leaves the child in its parent's process group: without a
// parent-death signal, that is what ends it when the terminal closes.
func childAttributes() *syscall.SysProcAttr { return nil }
