package fleet

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
)

const (
	// diskSize leaves a store room to work in, and is quick to fill.
	diskSize = "256M"
	// freeWhenFull is so few bytes that a node calls its disk full, though a write still succeeds.
	freeWhenFull = 1 << 20
)

// A Disk is a small file system for one node's data, which may be filled or frozen.
// It needs root on Linux, a loop device, e2fsprogs and util-linux.
type Disk struct {
	dir     string
	unmount func() error
}

// MountDisk makes dir and mounts a new disk there, whose image lies beside dir. The disk is
// unmounted by Close, or when this process ends. That frees the loop device too.
func MountDisk(dir string) (*Disk, error) {
	for _, tool := range []string{"umount", "fallocate", "fsfreeze", "prlimit"} {
		if _, err := exec.LookPath(tool); err != nil {
			return nil, err
		}
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return nil, err
	}
	if _, err := runTool("mkfs.ext4", "-q", "-m", "0", dir+".img", diskSize); err != nil {
		return nil, err
	}
	unmount, err := doUntilUndone(dir, `mount -o loop "$0.img" "$0"`, `umount --lazy "$0"`)
	if err != nil {
		return nil, err
	}
	return &Disk{dir: dir, unmount: unmount}, nil
}

// Close unmounts the disk. It does not wait for a node that has files open there.
func (d *Disk) Close() error { return d.unmount() }

// Fill takes nearly all the free space, until undo is called.
func (d *Disk) Fill() (undo func() error, err error) {
	figures, err := runTool("stat", "--file-system", "--format=%a %S", d.dir)
	if err != nil {
		return nil, err
	}
	var freeBlocks, blockBytes int64
	if _, err := fmt.Sscan(figures, &freeBlocks, &blockBytes); err != nil {
		return nil, fmt.Errorf("stat printed %q: %w", figures, err)
	}
	ballast := filepath.Join(d.dir, "ballast")
	length := freeBlocks*blockBytes - freeWhenFull
	if _, err := runTool("fallocate", "--length", fmt.Sprint(length), ballast); err != nil {
		return nil, err
	}
	return func() error { return os.Remove(ballast) }, nil
}

// Freeze blocks every write, until undo is called or this process ends.
// A node that is blocked cannot even be killed.
func (d *Disk) Freeze() (undo func() error, err error) {
	// The shell stays in the directory, so it can thaw a disk that has been unmounted meanwhile.
	return doUntilUndone(d.dir, `cd "$0"; fsfreeze --freeze .`, `fsfreeze --unfreeze .`)
}

// RefuseWrites has the kernel fail the node's every write to a file, its log included,
// until undo is called. It needs Linux.
func (p *Process) RefuseWrites() (undo func() error, err error) {
	pid := strconv.Itoa(p.PID())
	limitFiles := func(size string) error {
		_, err := runTool("prlimit", "--pid", pid, "--fsize="+size+":")
		return err
	}
	if err := limitFiles("0"); err != nil {
		return nil, err
	}
	return func() error { return limitFiles("unlimited") }, nil
}

// doUntilUndone runs doScript in a shell, with dir as $0. The shell then waits for the end of its
// input, and runs undoScript. That end comes when undo is called, but also if this process is
// killed, so the machine is never left with a mounted or frozen disk.
func doUntilUndone(dir, doScript, undoScript string) (undo func() error, err error) {
	// A session of its own keeps a terminal's Ctrl-C from the shell. If this process has
	// ended already, the echo fails, and the shell must still go on to undoScript.
	script := "trap '' PIPE; " + doScript + "; echo done || true; read -r _ || " + undoScript
	shell := exec.Command("setsid", "sh", "-ec", script, dir)
	var complaints bytes.Buffer
	shell.Stderr = &complaints
	input, err := shell.StdinPipe()
	if err != nil {
		return nil, err
	}
	output, err := shell.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := shell.Start(); err != nil {
		return nil, err
	}
	undo = func() error {
		input.Close()
		if err := shell.Wait(); err != nil {
			return fmt.Errorf("%s: %w: %s", shell, err, bytes.TrimSpace(complaints.Bytes()))
		}
		return nil
	}
	if _, err := bufio.NewReader(output).ReadString('\n'); err != nil {
		return nil, errors.Join(undo(), err) // the shell has ended, and undo says why
	}
	return undo, nil
}

// runTool returns a tool's output. It takes no context, since a caller
// that has been interrupted must still undo its faults.
func runTool(program string, args ...string) (string, error) {
	out, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s %q: %w: %s", program, args, err, bytes.TrimSpace(out))
	}
	return string(out), nil
}
