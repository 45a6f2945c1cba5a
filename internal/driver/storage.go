package driver

import (
	"errors"
	"net/netip"
	"path/filepath"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/volume"
)

// errCubeNeedsDataDir stops a diskless member of the cube, which would acknowledge records that it keeps
// only in memory. The store can pass over a diskless member. The cube cannot: once the member had lost
// its records, it would count as one of the few faulty holders that each record can bear.
var errCubeNeedsDataDir = errors.New(
	`a member of the cube holds its records: set data_dir to a directory, or to "off" to keep them in memory only`)

// openDisk gives o the disk that data_dir calls for, unless the program has given one.
func (d *Driver) openDisk(o *Options, self netip.AddrPort) error {
	if o.Disk != nil {
		return nil
	}
	switch d.cfg.DataDir {
	case config.DataDirOff:
		o.Disk = disk.Memory()
		return nil
	case "":
		if d.cfg.Cube.Dimension > 0 && d.cfg.Role != config.RoleClient {
			return errCubeNeedsDataDir
		}
		o.Disk = disk.Memory() // which stays empty, as the node is diskless
		return nil
	default:
		return d.openDataDir(o, self)
	}
}

// openDataDir gives o its disk, and a signing key if it has none. It also loads the saved peers.
// It opens the store first, since the store's lock guards the other files too.
func (d *Driver) openDataDir(o *Options, self netip.AddrPort) error {
	backend, err := disk.Open(filepath.Join(d.cfg.DataDir, storeDirName), d.cfg.Store.Cache, d.log)
	if err != nil {
		return err
	}
	d.peers, err = openPeerKeeper(d.cfg.DataDir, d.log)
	if err == nil {
		err = d.takeOverVolume(o, self)
	}
	if err != nil {
		_ = backend.Close()
		return err
	}
	o.Disk = d.volume.Follow(backend, d.log)
	return nil
}

// takeOverVolume sets d.volume, which is the store's directory, and finds out whether that is a copy.
// It loads the signing key and any request to create a store, which both depend on the answer. Last it
// stamps the directory as this node's, since after that the next start will take it for an original.
func (d *Driver) takeOverVolume(o *Options, self netip.AddrPort) (err error) {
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
	if err := d.volume.Stamp(volume.User{Addr: self, PublicKey: publicHalf(o.Messages.SigningKey)}); err != nil {
		return err
	}
	d.logVolume()
	return nil
}

// logVolume says if the directory is a copy, may be one, or could be one without our knowing.
func (d *Driver) logVolume() {
	switch d.volume.Origin {
	case volume.Copied:
		d.log.Warn("the store's directory is a copy, and may lack later writes, so this node is a new holder",
			"original", d.volume.LastUser.Addr)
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
