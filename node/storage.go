package node

import (
	"path/filepath"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
)

// storeLogGap is the least time between two warnings of one kind.
const storeLogGap = time.Minute

// openDataDir opens the store first, since its lock guards the peer file too.
func (n *Node) openDataDir() (disk.Backend, error) {
	if n.cfg.DataDir == "" {
		n.log.Info("the store is in memory, and this node's copies end with it; set data_dir to keep them")
		return disk.Memory(), nil
	}
	backend, err := disk.Open(filepath.Join(n.cfg.DataDir, "store"), n.cfg.Store.Cache, n.log)
	if err != nil {
		return nil, err
	}
	n.peers, err = openPeerKeeper(n.cfg.DataDir, n.log)
	if err != nil {
		_ = backend.Close()
		return nil, err
	}
	return backend, nil
}

func (n *Node) startDisk(backend disk.Backend) *disk.Worker {
	return disk.Start(backend, func(f func()) {
		_ = n.post(n.life, engine.Reply, engine.CallFunc(f)) // fails only once the node stops
	})
}

// observeStore runs on the handler.
func (n *Node) observeStore(e store.Event) {
	now := n.engine.Env.Now
	if last, ok := n.storeWarned[e.Kind]; ok && now-last < storeLogGap {
		return
	}
	n.storeWarned[e.Kind] = now
	switch e.Kind {
	case store.GaveUpWaiting:
		n.log.Warn("no copy of these keys has come back within store.wait_for_copies; they count as absent now",
			"after", e.Keys.From, "up_to", e.Keys.To)
	case store.DroppedOutdated:
		n.log.Warn("this node was away for so long that it may have missed deletes; it is taking fresh copies")
	case store.RepairFailed:
		n.log.Warn("keys are short of copies", "reason", e.Err)
	case store.Corrupt:
		n.log.Warn("a stored record is corrupt", "key", string(e.Key))
	}
}
