package driver

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/storage/peerfile"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// peerSaveGap is the least time between two writes of the peer file.
const peerSaveGap = time.Second

// peerKeeper keeps the known peers on disk, so that a restarted node can find its ring
// without its seeds. The zero value keeps nothing.
type peerKeeper struct {
	log  *slog.Logger
	file *peerfile.File
	// stale holds a token while the file may be out of date.
	stale chan struct{}
	// saved is what the file holds. At the start, the ring and the store get it as the last run's peers.
	saved []wire.Addr
	// failing is set while writes fail, so that only the first failure is logged.
	failing bool
}

// openPeerKeeper loads the peers that the last run saved. It fails for a fault of the
// directory, and only warns of a file whose content it cannot use.
func openPeerKeeper(dir string, log *slog.Logger) (peerKeeper, error) {
	if dir == "" {
		return peerKeeper{}, nil
	}
	file, err := peerfile.Open(dir)
	if err != nil {
		return peerKeeper{}, err
	}
	saved, err := file.Load()
	switch {
	case errors.Is(err, peerfile.ErrNewer):
		log.Warn("the peer file is left as it is, and no peers will be remembered", "reason", err)
		return peerKeeper{}, nil
	case errors.Is(err, peerfile.ErrCorrupt):
		log.Warn("the peer file is ignored, and will be replaced", "reason", err)
	case err != nil:
		return peerKeeper{}, err
	}
	return peerKeeper{log: log, file: file, saved: saved, stale: make(chan struct{}, 1)}, nil
}

// markStale asks [peerKeeper.run] to look at the peers again. It never blocks, so the handler may call it.
func (k *peerKeeper) markStale() {
	select {
	case k.stale <- struct{}{}:
	default:
	}
}

// save writes the peers if they have changed, and reports whether it tried to. It never
// saves an empty list: a node that knows nobody has the most need of the old one.
// A write that fails marks the file stale, so that it is tried again.
func (k *peerKeeper) save(peers []wire.Addr) (tried bool) {
	if k.file == nil || len(peers) == 0 || slices.Equal(peers, k.saved) {
		return false
	}
	err := k.file.Save(peers)
	if err == nil {
		k.saved = peers
		k.failing = false
		return true
	}
	if !k.failing {
		k.log.Warn("cannot save the known peers", "reason", err)
	}
	k.failing = true
	k.markStale()
	return true
}

// run saves the peers as they change, off the handler.
func (k *peerKeeper) run(life context.Context, current func() ([]wire.Addr, error)) {
	for {
		select {
		case <-k.stale:
		case <-life.Done():
			return
		}
		peers, err := current()
		if err != nil { // the node is stopping, so life has ended
			continue
		}
		if tried := k.save(peers); !tried {
			continue
		}
		// Look again after the pause: the fingers settle later than the neighbours, and no event tells of that.
		k.markStale()
		select {
		case <-time.After(peerSaveGap):
		case <-life.Done():
		}
	}
}
