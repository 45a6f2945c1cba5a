package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// damageRefusal is part of what a node says when it will not open its store.
const damageRefusal = "a file is damaged or missing"

// stopAndDamage stops a member, and requires that it refuses to start while a bit of its store is
// flipped. It then mends the file. If the refused start has deleted anything, the next one fails.
func (o outages) stopAndDamage(ctx context.Context, random *rand.Rand, member int) error {
	p := o.nodes[member]
	if err := o.stop(ctx, random, member); err != nil {
		return err
	}
	manifests, err := filepath.Glob(filepath.Join(o.storeDir(member), "MANIFEST-*"))
	if err != nil {
		return err
	}
	if len(manifests) == 0 {
		return errors.New("its store has no manifest")
	}
	// Pebble keeps an earlier manifest too, which it never reads.
	manifest := slices.Max(manifests)
	sound, err := os.ReadFile(manifest)
	if err != nil {
		return err
	}

	damaged := slices.Clone(sound)
	place := random.IntN(len(damaged))
	damaged[place] ^= 1 << random.IntN(8)
	if err := os.WriteFile(manifest, damaged, 0o600); err != nil {
		return err
	}
	refusal := o.Restart(ctx, p.ID())
	if refusal == nil {
		return fmt.Errorf("it has started with a flipped bit in byte %d of %s", place, manifest)
	}
	if !strings.Contains(refusal.Error(), damageRefusal) {
		return refusal
	}
	return os.WriteFile(manifest, sound, 0o600)
}
