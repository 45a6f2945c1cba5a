package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"slices"

	"golang.org/x/sys/unix"
)

// isolatedVariable is set once the program has started again in its namespaces.
const isolatedVariable = "SOAK_ISOLATED"

// isolate starts the program again, as the same process, in a network namespace and a mount
// namespace of its own, and returns nil there. They have no names, so the kernel removes them,
// with their rules and mounts, however the soak ends.
func isolate() error {
	if os.Getenv(isolatedVariable) != "" {
		return raiseLoopback()
	}
	if os.Geteuid() != 0 {
		return errors.New("they need root")
	}
	for _, tool := range []string{"ip", "nft", "mkfs.ext4", "mount", "umount", "fallocate", "fsfreeze", "prlimit", "setsid"} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("they need %s", tool)
		}
	}
	failed := make(chan error)
	go func() {
		// The thread stays locked, so that after a failure it ends with the goroutine.
		runtime.LockOSThread()
		failed <- unshareAndExec()
	}()
	return <-failed
}

// unshareAndExec returns only if it fails. Unshare moves one thread, and exec leaves only that one.
func unshareAndExec() error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	if err := unix.Unshare(unix.CLONE_NEWNET | unix.CLONE_NEWNS); err != nil {
		return fmt.Errorf("cannot make namespaces: %w", err)
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return fmt.Errorf("cannot make the mounts private: %w", err)
	}
	return unix.Exec(program, os.Args, append([]string{isolatedVariable + "=1"}, os.Environ()...))
}

// raiseLoopback refuses a network that is in use, so a stray variable cannot expose the host's firewall.
func raiseLoopback() error {
	links, err := net.Interfaces()
	if err != nil {
		return err
	}
	if slices.ContainsFunc(links, func(link net.Interface) bool { return link.Flags&net.FlagUp != 0 }) {
		return fmt.Errorf("%s is set, but the network namespace is not new", isolatedVariable)
	}
	return command("ip", "link", "set", "lo", "up")
}
