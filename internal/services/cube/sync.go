package cube

import (
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// adoptedAtOnce is how many records are confirmed side by side.
	adoptedAtOnce = 32
	// maxUnconfirmed is how many records a member may list in vain. A write that
	// was abandoned leaves one; a liar could invent them without end.
	maxUnconfirmed = 64
)

var errInventing = errors.New("a member lists records that the cluster does not have")

// syncing takes the cluster's records: on entering the core, and then as repair.
type syncing struct {
	task   *machine.Task
	synced bool
	// lapses counts the times that the node may have begun to miss writes.
	lapses int
	// adopting holds those who wait for a key that is being confirmed.
	adopting map[string][]func(confirmed bool, err error)
}

func (s *syncing) lapse() {
	s.synced = false
	s.lapses++
	s.task.Trigger(0)
}

// sync uses the store's repair to learn which keys each member has, but takes a
// record only as a reader would. Spares are asked too: they may once have been
// in the core. Any record has f + 1 honest holders, so f members may fail.
func (c *Cube) sync(done func(ok bool)) {
	s, members := &c.syncing, c.views[c.label].members
	if len(members) < c.SMin || c.chord.State() != chord.Member || !slices.Contains(c.ownCore(), c.env.Self) {
		done(true)
		return
	}
	others := slices.DeleteFunc(slices.Clone(members), func(a wire.Addr) bool { return a == c.env.Self })
	lapses, missing := s.lapses, len(others)-c.f
	settle := func() { s.synced = s.synced || missing <= 0 && lapses == s.lapses }
	settle()
	machine.All(others, func(member wire.Addr, ended func(error)) {
		c.replica.Pull(member, c.label.keys(c.Dimension), c.adopter(members), func(err error) {
			if err == nil {
				missing--
				settle()
			}
			ended(nil)
		})
	}, func(error) { done(missing <= 0) })
}

func (c *Cube) adopter(members []wire.Addr) antientropy.Adopt {
	unconfirmed := 0
	return func(_ wire.Addr, heads []table.Record, done func(error)) {
		machine.Each(slices.Collect(slices.Chunk(heads, adoptedAtOnce)), func(some []table.Record, next func(error)) {
			machine.All(some, func(head table.Record, ended func(error)) {
				c.adopt(members, head.Key, func(confirmed bool, err error) {
					if !confirmed {
						unconfirmed++
					}
					if unconfirmed > maxUnconfirmed {
						err = errInventing
					}
					ended(err)
				})
			}, next)
		}, done)
	}
}

// adopt confirms and stores a record, once however many members list it.
func (c *Cube) adopt(members []wire.Addr, key []byte, done func(confirmed bool, err error)) {
	s := &c.syncing
	if s.adopting == nil {
		s.adopting = map[string][]func(bool, error){}
	}
	s.adopting[string(key)] = append(s.adopting[string(key)], done)
	if len(s.adopting[string(key)]) > 1 {
		return
	}
	end := func(confirmed bool, err error) {
		waiting := s.adopting[string(key)]
		delete(s.adopting, string(key))
		for _, tell := range waiting {
			tell(confirmed, err)
		}
	}
	// Members that are syncing too abstain, which shows that they lack it.
	unconfirmed := false
	note := func(o outcome) { unconfirmed = len(o.others)+o.abstained >= len(members)-c.f }
	c.read(members, key, len(members)-c.f, note, func(value *rpc.Payload, err error) {
		if unconfirmed {
			err = nil
		}
		if value == nil {
			end(false, err)
			return
		}
		c.disk.Do(func(kv table.KV) error { return c.commit(kv, key, *value) }, func(err error) { end(true, err) })
	})
}
