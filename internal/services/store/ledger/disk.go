package ledger

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The names of the ledger in the table, and of what releases 0.1 and 0.2 kept in its place.
const (
	ledgerName   = "ledger"
	oldStateName = "state"
)

// A Start is what a node knows of its disk before it has read it.
type Start struct {
	// Volume identifies this very copy of the data directory. A copy of its files has another.
	Volume uint64
	// FormerPeers is the peers that the node remembers from its last run. Only a migration uses them.
	FormerPeers []wire.Addr
}

// Load reads the ledger, or begins one, and calls done once that is on the disk. It tries until it succeeds.
// If the stored ledger cannot be trusted, the node becomes a new holder, and the operator hears why.
func (l *Ledger) Load(start Start, done func()) {
	host := l.host
	blank := state{incarnation: newIncarnation(host.Env), volume: start.Volume}
	var loaded state
	var whyRenewed error
	host.Disk.Do(func(kv table.KV) (err error) {
		loaded, whyRenewed, err = open(host.Table, kv, blank, start.FormerPeers, host.Config.Store.Copies)
		return err
	}, func(err error) {
		if err != nil {
			l.afterPause(func() { l.Load(start, done) })
			return
		}
		l.state = loaded
		l.loaded = true
		l.fresh = loaded.incarnation == blank.incarnation
		if whyRenewed != nil {
			host.Observe(shared.Event{Kind: shared.Renewed, Err: whyRenewed})
		}
		done()
	})
}

// afterPause calls retry after timeouts.update, so that a failing disk is not tried without a break.
func (l *Ledger) afterPause(retry func()) {
	l.host.Env.After(&machine.Timer{Do: retry}, l.host.Config.Timeouts.Update)
}

// errUnreadable is why a node whose ledger does not decode is a new holder.
var errUnreadable = errors.New("its record of its views is damaged")

// open reads the node's state from the disk, and writes it back as it is from now on. It runs as the disk's work.
// blank is the state of a new holder, for a disk that has no ledger or whose ledger cannot be trusted.
// In the second case, whyRenewed gives the reason.
func open(t *table.Table, kv table.KV, blank state, formerPeers []wire.Addr, copies int) (s state, whyRenewed, err error) {
	stored, storedErr := t.State(kv, ledgerName)
	old, oldErr := t.State(kv, oldStateName)
	firstRecord, _, listErr := t.List(kv, ring.Range{}, nil, 1)
	countErr := t.CountTombstones(kv) // corrects a counter that an earlier format may have left wrong
	for _, err := range []error{storedErr, oldErr, listErr, countErr} {
		if err != nil {
			return state{}, nil, err
		}
	}
	if stored == nil {
		hasRecords := len(firstRecord) > 0
		s = blank
		s.takeOver(readOldState(old, hasRecords, formerPeers, copies))
	} else {
		s, whyRenewed = resume(stored, blank)
	}
	t.SetState(kv, ledgerName, s.encode())
	t.SetState(kv, oldStateName, nil)
	return s, whyRenewed, nil
}

// resume decodes a stored ledger. If that is damaged, or was written on another volume, the node may lack
// votes and writes that the stored holder has acknowledged. It then takes blank's incarnation, and says why.
func resume(stored []byte, blank state) (s state, whyRenewed error) {
	s, err := decode(stored)
	if err != nil {
		blank.store = s.store     // it is the first field, so it has most likely been read
		blank.kept = arcs.Whole() // the node may have records anywhere
		return blank, errUnreadable
	}
	if s.volume != blank.volume {
		s.volume = blank.volume
		s.incarnation = blank.incarnation
		return s, ErrCopiedVolume
	}
	return s, nil
}

// takeOver has the node wait for a migration, if an earlier release has left it an old state.
// All its records are then unmerged: it may not drop them until it has handed them to their new holders.
func (s *state) takeOver(old *OldState) {
	if old == nil {
		return
	}
	s.store = wire.UnmigratedStore
	s.old = old
	s.kept = arcs.Whole()
	s.unmerged = arcs.Whole()
}

// Save syncs the ledger as it is now, and calls done with the outcome. After a failure it also tries again by itself.
func (l *Ledger) Save(done func(error)) {
	host := l.host
	encoded := l.encode()
	l.saves++
	thisSave := l.saves
	host.Disk.Do(func(kv table.KV) error {
		host.Table.SetState(kv, ledgerName, encoded)
		return nil
	}, func(err error) {
		if err != nil {
			host.Env.FireWithin(&l.retry, host.Config.Timeouts.Update)
		} else if thisSave == l.saves {
			// A save follows every change of a view and every pruning, and none has begun since this one.
			// So they are all on the disk.
			l.unsynced = nil
		}
		done(err)
	})
}

// SaveSoon is Save for a change that nobody waits for.
func (l *Ledger) SaveSoon() { l.Save(func(error) {}) }

// SaveUntilDone is Save for a caller that has nothing to do about a failure but wait.
func (l *Ledger) SaveUntilDone(done func()) {
	l.Save(func(err error) {
		if err != nil {
			l.afterPause(func() { l.SaveUntilDone(done) })
			return
		}
		done()
	})
}
