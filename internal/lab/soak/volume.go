package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// A volume is the directory of a small file system, which may be filled or frozen.
type volume string

// mountVolume makes dir, and keeps the image beside it. The loop device is freed with the mount.
func mountVolume(dir string) (volume, error) {
	image := dir + ".img"
	if err := os.Mkdir(dir, 0o700); err != nil {
		return "", err
	}
	if err := command("mkfs.ext4", "-q", "-m", "0", image, "256M"); err != nil {
		return "", err
	}
	if err := command("mount", "-o", "loop", image, dir); err != nil {
		return "", err
	}
	return volume(dir), nil
}

// unmount does not wait for the node that has files open there.
func (v volume) unmount() error { return command("umount", "--lazy", string(v)) }

// fill leaves a mebibyte free.
func (v volume) fill() (undo func() error, err error) {
	figures, err := output("stat", "--file-system", "--format=%a %S", string(v))
	if err != nil {
		return nil, err
	}
	var freeBlocks, blockBytes int64
	if _, err := fmt.Sscan(figures, &freeBlocks, &blockBytes); err != nil {
		return nil, fmt.Errorf("stat printed %q: %w", figures, err)
	}
	ballast := filepath.Join(string(v), "ballast")
	if err := command("fallocate", "--length", fmt.Sprint(freeBlocks*blockBytes-mebibyte), ballast); err != nil {
		return nil, err
	}
	return func() error { return os.Remove(ballast) }, nil
}

// freeze blocks every write. A frozen file system outlives its namespace, and its writers cannot be
// killed. So a shell in a session of its own thaws it when its input ends, even if the soak is killed.
func (v volume) freeze() (undo func() error, err error) {
	shell := exec.Command("setsid", "sh", "-ec", `fsfreeze --freeze "$0"; read -r _ || fsfreeze --unfreeze "$0"`, string(v))
	var complaints bytes.Buffer
	shell.Stderr = &complaints
	input, err := shell.StdinPipe()
	if err != nil {
		return nil, err
	}
	if err := shell.Start(); err != nil {
		return nil, err
	}
	return func() error {
		if err := errors.Join(input.Close(), shell.Wait()); err != nil {
			return fmt.Errorf("fsfreeze: %w: %s", err, bytes.TrimSpace(complaints.Bytes()))
		}
		return nil
	}, nil
}
