package store

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A diskless node is a member of the ring that holds no copies, so that no write is acknowledged
// from its memory. It polls the holders for its callers and its clients, and refuses all else.
//
// It does remember, while it runs, that the ring has a store. Otherwise an empty node that
// joined after all the holders had crashed would found another, and call their keys absent.

// ErrDiskless refuses to export from a node that has no copies, as that would look like a backup of an empty store.
var ErrDiskless = errors.New("this node has no data_dir, and so no copies to export; a backup has every key of the ring")

// A role is a member's part in the store. The zero role is none.
type role struct {
	// stores is set if the node can be a holder, and leads if it also leads a range.
	stores, leads bool
}

func (s *Store) role() role {
	state := s.chord.State()
	if s.diskless || state == chord.Client || state == chord.Leaving {
		return role{}
	}
	return role{stores: true, leads: !s.place.abstains && !s.down()}
}

// leavesKeysToNext reports whether err says that a node leads no range, so that the next node leads its keys.
func leavesKeysToNext(err error) bool {
	return errors.Is(err, rpc.ErrRingOnly) || errors.Is(err, rpc.Abstains)
}

// askRole asks a node for its role. The two also tell each other whether they have met a store.
func (s *Store) askRole(node wire.Addr, done func(role, error)) {
	args := s.calls.Args(opCanHold)
	args.Bool(s.meta.used)
	s.calls.Call(node, args, rpc.Payload{}, func(result rpc.Result, err error) {
		r := pack.NewReader(result.Args)
		theirs := role{stores: r.Bool(), leads: r.Bool()}
		metStore := r.Bool()
		switch {
		case errors.Is(err, rpc.ErrRingOnly):
			done(role{}, nil)
		case err != nil:
			done(role{}, err)
		case r.Err() != nil:
			done(role{}, rpc.Malformed)
		default:
			s.meta.used = s.meta.used || metStore
			done(theirs, nil)
		}
	})
}

func (s *Store) serveCanHold(r *rpc.Request, args *pack.Reader) {
	metStore := args.Bool()
	if !r.Valid(args) {
		return
	}
	reply := func() {
		var w pack.Writer
		mine := s.role()
		w.Bool(mine.stores)
		w.Bool(mine.leads)
		w.Bool(s.meta.used)
		r.Reply(w.Bytes(), rpc.Payload{})
	}
	news := s.diskless && metStore && !s.meta.used
	if !news {
		reply()
		return
	}
	r.OnceVerified(func() {
		s.meta.used = true
		reply()
	})
}

// greetSuccessor is all that a diskless node does about the ring's changes. As it joins, it learns
// whether the ring has a store. And it has taken keys from its successor, which must go on leading them.
func (s *Store) greetSuccessor(e chord.Event) {
	if e.Kind != chord.StateChanged || s.chord.State() != chord.Member {
		return
	}
	s.env.Defer(func() {
		s.askRole(s.chord.Successor(), func(role, error) {})
		s.wake(s.chord.Successor(), 0)
	})
}
