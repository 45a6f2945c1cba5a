package driver

import (
	"errors"
	"log/slog"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// storeLogGap is the least time between two lines about a fault that the store reports at each try.
const storeLogGap = time.Minute

// A storeLog tells the operator of the store's events, and what to do about them. It belongs to the handler.
type storeLog struct {
	log        *slog.Logger
	quietUntil map[store.EventKind]time.Duration
}

func newStoreLog(log *slog.Logger) storeLog {
	return storeLog{log: log, quietUntil: map[store.EventKind]time.Duration{}}
}

// repeats reports whether an event comes again for as long as its cause lasts. The others
// each mark a change, such as a loss, and none of them may be left out.
func repeats(kind store.EventKind) bool {
	return kind == store.RepairFailed || kind == store.Corrupt
}

// write logs an event of the store with that id.
func (l storeLog) write(e store.Event, id wire.StoreID, now time.Duration) {
	if repeats(e.Kind) {
		if now < l.quietUntil[e.Kind] {
			return
		}
		l.quietUntil[e.Kind] = now + storeLogGap
	}
	switch e.Kind {
	case store.Identified:
		l.log.Info("this node knows its store", "store", id)
	case store.Created:
		l.log.Info("created the ring's store", "store", id)
	case store.Migrated:
		l.log.Info("migrated the store of an older release", "store", id)
	case store.AwaitingMigration:
		l.log.Warn("the store of an older release cannot migrate yet, so its calls fail; "+
			"upgrade and start the nodes that it waits for or, "+
			"if they are gone for good, run `enecuum-chord store accept-loss`",
			"waits_for", nameSome(e.Nodes))
	case store.LostMajority:
		l.log.Error("these keys lack a majority of their holders, so their calls fail; "+
			"bring the nodes back or, if they are gone for good, run `enecuum-chord store accept-loss`",
			"after", e.Keys.From, "up_to", e.Keys.To, "waits_for", nameSome(e.Nodes))
	case store.RegainedMajority:
		l.log.Info("these keys have a majority of their holders again", "after", e.Keys.From, "up_to", e.Keys.To)
	case store.AcceptedLoss:
		l.log.Warn("accepted a loss: these keys go on from the copies that are left, and may lack acknowledged writes; "+
			"import a backup, or start the nodes that were given up, to get back what those have",
			"after", e.Keys.From, "up_to", e.Keys.To, "given_up", nameSome(e.Nodes))
	case store.Renewed:
		l.log.Warn("this node's volume counts as a new holder, and takes fresh copies; "+
			"wait until the node is ready before you stop another",
			"reason", e.Err)
	case store.Cloned:
		l.log.Warn("another node runs on a copy of this node's volume, or this node on a copy of its; "+
			"give each new node an empty data directory",
			"peer", nameSome(e.Nodes))
	case store.RepairFailed:
		l.repairFailed(e.Err)
	case store.Corrupt:
		l.log.Warn("a stored record is corrupt; "+
			"check the disk and, if the key cannot be read, write it again or import a backup",
			"key", string(e.Key))
	case store.DiskChanged:
		l.diskChanged(e.Err)
	}
}

func (l storeLog) repairFailed(cause error) {
	if large, ok := errors.AsType[*antientropy.TooLargeError](cause); ok {
		l.log.Warn("this node cannot take a record, so keys are short of copies; "+
			"raise max_payload to that of the other nodes",
			"key", string(large.Key), "bytes", large.Size)
		return
	}
	l.log.Warn("keys are short of copies; `enecuum-chord status` shows which holder is at fault", "reason", cause)
}

func (l storeLog) diskChanged(cause error) {
	if cause == nil {
		l.log.Info("the disk is fit to hold copies again")
		return
	}
	l.log.Error("the disk is unfit to hold copies; "+
		"other nodes take them over until it recovers, so free some space or mend it",
		"reason", cause)
}
