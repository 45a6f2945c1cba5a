package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
)

// renewal is part of what a node logs when it finds that its store is a copy.
const renewal = "counts as a new holder"

// In these scripts, $1 is a member's store and $2 is its snapshot.
const (
	takeSnapshot    = `cp -Rp "$1" "$2"`
	restoreSnapshot = `rm -r "$1"; cp -Rp "$2" "$1"; rm -r "$2"`
)

// rollBack copies a member's store, lets the member take more writes, and then puts the copy back.
// The member must notice, since it has forgotten writes that it acknowledged.
func (o outages) rollBack(ctx context.Context, random *rand.Rand) error {
	member := o.victim(ctx, random)
	if err := o.restart(ctx, random, member, o.killAndRun(takeSnapshot)); err != nil {
		return err
	}
	if err := pause(ctx, faultGap); err != nil {
		return err
	}

	p := o.nodes[member]
	earlier, err := os.ReadFile(p.LogPath())
	if err != nil {
		return err
	}
	if err := o.restart(ctx, random, member, o.killAndRun(restoreSnapshot)); err != nil {
		return err
	}
	log, err := os.ReadFile(p.LogPath())
	if err != nil {
		return err
	}
	if !bytes.Contains(log[len(earlier):], []byte(renewal)) {
		return fmt.Errorf("%s has not noticed that its store was rolled back", p)
	}
	return nil
}

// killAndRun returns an ending that kills the member, and then runs one of the scripts.
func (o outages) killAndRun(script string) ending {
	return func(ctx context.Context, random *rand.Rand, member int) error {
		if err := o.kill(ctx, random, member); err != nil {
			return err
		}
		snapshot := filepath.Join(o.Dir(), "snapshot")
		shell := exec.CommandContext(ctx, "sh", "-ec", script, "sh", o.storeDir(member), snapshot)
		if out, err := shell.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w: %s", shell, err, bytes.TrimSpace(out))
		}
		return nil
	}
}
