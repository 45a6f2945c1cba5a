package ledger

import (
	"cmp"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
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
	// Volume identifies this very copy of the data directory.
	Volume uint64
	// FormerPeers are those that the node had remembered.
	FormerPeers []wire.Addr
}

// Load reads the ledger, or begins one, and calls done once that is on the disk. It tries until it succeeds.
func (l *Ledger) Load(start Start, done func()) {
	h := l.host
	fresh := state{incarnation: newIncarnation(h.Env), volume: start.Volume}
	var loaded state
	var whyRenewed error
	h.Disk.Do(func(kv table.KV) (err error) {
		loaded, whyRenewed, err = open(h.Table, kv, fresh, start.FormerPeers, h.Config.Store.Copies)
		return err
	}, func(err error) {
		if err != nil {
			h.Env.After(&machine.Timer{Do: func() { l.Load(start, done) }}, h.Config.Timeouts.Update)
			return
		}
		l.state = loaded
		l.loaded = true
		l.fresh = loaded.incarnation == fresh.incarnation
		if whyRenewed != nil {
			h.Observe(shared.Event{Kind: shared.Renewed, Err: whyRenewed})
		}
		done()
	})
}

var errUnreadable = errors.New("its record of its views is damaged")

// open runs on the disk. It writes the state that it returns.
func open(t *table.Table, kv table.KV, fresh state, formerPeers []wire.Addr, copies int) (s state, whyRenewed, err error) {
	stored, storedErr := t.State(kv, ledgerName)
	old, oldErr := t.State(kv, oldStateName)
	anyRecord, _, listErr := t.List(kv, ring.Range{}, nil, 1)
	if err := cmp.Or(storedErr, oldErr, listErr, t.CountTombstones(kv)); err != nil {
		return state{}, nil, err
	}
	if stored == nil {
		s = fresh
		s.takeOver(readOldState(old, len(anyRecord) > 0, formerPeers, copies))
	} else {
		s, whyRenewed = resume(stored, fresh)
	}
	t.SetState(kv, ledgerName, s.encode())
	t.SetState(kv, oldStateName, nil)
	return s, whyRenewed, nil
}

// resume goes on as the holder that saved a ledger, unless it cannot be sure to be that one.
func resume(stored []byte, fresh state) (s state, whyRenewed error) {
	s, err := decode(stored)
	if err != nil {
		fresh.store = s.store
		fresh.kept = arcs.Whole()
		return fresh, errUnreadable
	}
	if s.volume != fresh.volume {
		s.volume = fresh.volume
		s.incarnation = fresh.incarnation
		return s, ErrCopiedVolume
	}
	return s, nil
}

// takeOver makes the records of an earlier release the node's own, until they have been handed to their holders.
func (s *state) takeOver(old *OldState) {
	if old == nil {
		return
	}
	s.store = wire.UnmigratedStore
	s.old = old
	s.kept = arcs.Whole()
	s.unmerged = arcs.Whole()
}

// Save calls done once the ledger, as it is now, has been synced. After a failure it also tries again by itself.
func (l *Ledger) Save(done func(error)) {
	h := l.host
	encoded := l.encode()
	l.saves++
	thisSave := l.saves
	h.Disk.Do(func(kv table.KV) error {
		h.Table.SetState(kv, ledgerName, encoded)
		return nil
	}, func(err error) {
		switch {
		case err != nil:
			h.Env.Within(&l.retry, h.Config.Timeouts.Update)
		case thisSave == l.saves: // every change of a view is followed by a save, so none has come since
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
			l.host.Env.After(&machine.Timer{Do: func() { l.SaveUntilDone(done) }}, l.host.Config.Timeouts.Update)
			return
		}
		done()
	})
}
