package main

import "golang.org/x/sys/unix"

// forbidDumps keeps this process's memory out of core dumps. A limit on their size would not do,
// since Linux ignores it when it pipes a dump to a program, such as systemd-coredump or apport.
// From here on, a debugger needs root too.
func forbidDumps() error { return unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0) }
