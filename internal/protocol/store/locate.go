package store

import (
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A locator asks the leader of an id about its range. It follows the ring's changes for timeouts.lookup.
type locator struct {
	store *Store
	id    ring.ID
	retry rpc.Retry
	done  func(owner, error)
}

// locate asks the leader of id. That is its owner or, if that leads no range, the next node that does.
func (s *Store) locate(id ring.ID, done func(owner, error)) {
	l := &locator{store: s, id: id, done: done, retry: rpc.Retry{Deadline: s.env.Now + s.cfg.Timeouts.Lookup}}
	if likely, ok := s.chord.LikelyOwner(id); ok {
		l.ask(likely, l.ownerAnswered)
	} else {
		l.lookUp()
	}
}

func (l *locator) lookUp() {
	l.store.chord.Lookup(l.id, func(a chord.Answer) {
		if a.Err != nil {
			l.store.env.Defer(func() { l.ended(owner{}, a.Err) })
			return
		}
		l.ask(a.Found, l.ownerAnswered)
	})
}

func (l *locator) ask(node wire.Addr, then func(owner, error)) {
	s := l.store
	s.calls.Call(node, s.locateArgs(l.id), rpc.Payload{}, func(result rpc.Result, err error) {
		o, err := readOwner(node, result, err)
		if err == nil && !o.keys.Contains(l.id) {
			err = rpc.Malformed
		}
		then(o, err)
	})
}

func (l *locator) ownerAnswered(o owner, err error) {
	if !leavesKeysToNext(err) {
		l.ended(o, err)
		return
	}
	l.store.censusFrom(l.id, 1, func(t tally, err error) {
		leaders := t.leaders()
		switch {
		case err != nil:
			l.ended(owner{}, err)
		case len(t.nodes) == 0:
			l.ended(owner{}, rpc.NoHolder)
		case len(leaders) == 0:
			l.ended(owner{}, rpc.Abstains)
		default:
			l.ask(leaders[0], l.ended)
		}
	})
}

func (l *locator) ended(o owner, err error) {
	if !l.store.calls.Endpoint.Again(&l.retry, err, l.lookUp) {
		l.done(o, err)
	}
}
