package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// renewal is part of what a node logs when it finds that its store is a copy.
const renewal = "counts as a new holder"

// rollBack copies a member's store, lets the member take more writes, and then puts the copy back.
// The member must notice, since it has forgotten writes that it acknowledged.
func (o outages) rollBack(ctx context.Context, random *rand.Rand) error {
	member := o.victim(ctx, random)
	store := filepath.Join(o.Dir(), dataDir(member), "store")
	snapshot := filepath.Join(o.Dir(), "snapshot")
	killAndRun := func(script string) func(context.Context, *fleet.Process) error {
		return func(_ context.Context, p *fleet.Process) error {
			if err := o.Kill(p.ID()); err != nil {
				return err
			}
			return command("sh", "-ec", script, "sh", store, snapshot)
		}
	}
	if err := o.restart(ctx, random, member, killAndRun(`cp -Rp "$1" "$2"`)); err != nil {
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
	if err := o.restart(ctx, random, member, killAndRun(`rm -r "$1"; cp -Rp "$2" "$1"; rm -r "$2"`)); err != nil {
		return err
	}
	log, err := os.ReadFile(p.LogPath())
	if err == nil && !bytes.Contains(log[len(earlier):], []byte(renewal)) {
		return fmt.Errorf("%s has not noticed that its store was rolled back", p)
	}
	return err
}
