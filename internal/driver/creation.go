package driver

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// createsStore reports whether the node is to create a store, if its disk has none.
func (d *Driver) createsStore(o Options, self wire.Addr) bool {
	if d.storeRequested {
		return true
	}
	// A node that remembers peers has been in a ring, and that may still have the store.
	isAlone := len(d.cfg.Seeds) == 0 && len(d.peers.saved) == 0
	isLoneLocalMember := isAlone && d.isOnlyOnLoopback(self) && d.cfg.Role != config.RoleClient
	return o.CreateStoreIfAlone && isLoneLocalMember
}

// storeIdentified removes the volume's request to create a store, now that there is one.
// It runs on the handler, once the store has an id on the disk.
func (d *Driver) storeIdentified() {
	if !d.storeRequested {
		return
	}
	d.storeRequested = false
	d.workers.Go(func() {
		if err := d.volume.DropRequest(); err != nil {
			d.log.Warn("cannot remove the request to create a store; the next start tries again", "reason", err)
		}
	})
}
