package node

import (
	"github.com/enecuum-chord/enecuum-chord/internal/disk"
	"github.com/enecuum-chord/enecuum-chord/internal/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/store"
)

func (n *Node) startDisk(backend disk.Backend) *disk.Worker {
	return disk.Start(backend, func(f func()) {
		_ = n.post(n.life, engine.Reply, engine.CallFunc(f)) // fails only once the node stops
	})
}

// observeStore runs on the handler.
func (n *Node) observeStore(e store.Event) {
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
