package driver

import (
	"context"
	"errors"
	"net/netip"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/volume"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// errCubeNeedsDataDir stops a member that would acknowledge the cube's records from memory. Unlike
// the store, the cube cannot pass over a member: each would count as one of its core's liars.
var errCubeNeedsDataDir = errors.New(`a member of the cube holds its records: set data_dir to a directory, or to "off" to keep them in memory only`)

// openDataDir gives o its disk, and a signing key if it has none. It opens the store
// first, since its lock guards the other files too.
func (d *Driver) openDataDir(o *Options, self netip.AddrPort) error {
	if d.cfg.DataDir == "" {
		if d.cfg.Cube.Dimension > 0 && d.cfg.Role != config.RoleClient {
			return errCubeNeedsDataDir
		}
		o.Disk = disk.Memory() // which stays empty, as the node is diskless
		return nil
	}
	backend, err := disk.Open(filepath.Join(d.cfg.DataDir, storeDirName), d.cfg.Store.Cache, d.log)
	if err != nil {
		return err
	}
	d.peers, err = openPeerKeeper(d.cfg.DataDir, d.log)
	if err == nil {
		err = d.claimVolume(o, self)
	}
	if err != nil {
		_ = backend.Close()
		return err
	}
	o.Disk = d.volume.Follow(backend, d.log)
	return nil
}

// claimVolume finds out whether the store's directory is a copy, and acts on that.
// The new stamp comes last, as the next start will take the directory for an original.
func (d *Driver) claimVolume(o *Options, self netip.AddrPort) (err error) {
	d.volume, err = volume.Inspect(filepath.Join(d.cfg.DataDir, storeDirName))
	if err != nil {
		return err
	}
	if !d.signer.given {
		o.Messages.SigningKey, err = d.loadSigningKey(self)
		if err != nil {
			return err
		}
	}
	d.storeRequested, err = d.volume.TakeRequest(d.cfg.DataDir)
	if err != nil {
		return err
	}
	if err := d.volume.Claim(volume.User{Addr: self, PublicKey: publicHalf(o.Messages.SigningKey)}); err != nil {
		return err
	}
	d.logVolume()
	return nil
}

func (d *Driver) logVolume() {
	switch d.volume.Origin {
	case volume.Copied:
		d.log.Warn("the store's directory is a copy, and may lack later writes, so this node is a new holder", "original", d.volume.LastUser.Addr)
	case volume.Unknown:
		d.log.Warn("the store's file VOLUME is damaged, and the directory may be a copy, so this node is a new holder")
	}
	if !d.volume.CanTellCopies() {
		d.log.Info("on this file system, the node cannot tell its data directory from a copy of it", "data_dir", d.cfg.DataDir)
	}
}

// volumeID returns 0 for a node that has no data directory.
func (d *Driver) volumeID() uint64 {
	if d.volume == nil {
		return 0
	}
	return d.volume.ID
}

// storeGauge has the store's last figures.
type storeGauge struct {
	last     atomic.Pointer[store.Stats]
	counting chan struct{} // belongs to the handler, and is closed once last is fresh
}

// count runs on the handler. Callers share a count that is under way, so they
// do not lengthen the queue of a slow disk.
func (g *storeGauge) count(s *store.Store) (fresh chan struct{}) {
	if g.counting == nil {
		g.counting = make(chan struct{})
		s.Stats(func(stats store.Stats) {
			if stats.CountErr != nil {
				stats.Usage = g.last.Load().Usage
			}
			g.last.Store(&stats)
			close(g.counting)
			g.counting = nil
		})
	}
	return g.counting
}

// StoreStats waits only briefly for the disk, and then goes by the last count.
func (d *Driver) StoreStats() store.Stats {
	ctx, cancel := context.WithTimeout(d.Life, 250*time.Millisecond)
	defer cancel()
	fresh, _ := Call(ctx, d, handler.Control, func(done func(chan struct{}, error)) { done(d.gauge.count(d.Services.Store), nil) })
	select {
	case <-fresh:
	case <-ctx.Done():
	}
	stats, _ := Read(d, d.Services.Store.State)
	last := d.gauge.last.Load()
	stats.Usage, stats.CountErr = last.Usage, last.CountErr
	return stats
}
