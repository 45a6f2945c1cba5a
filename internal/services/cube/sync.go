package cube

import (
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// adoptedAtOnce is how many records are confirmed side by side.
	adoptedAtOnce = 32
	// maxUnconfirmed is how many records a member may list in vain, in one pull. A write that
	// was abandoned leaves one; a liar could invent them without end.
	maxUnconfirmed = 64
)

var errInventing = errors.New("a member lists records that the cluster does not have")

// A syncer is the state of taking the cluster's records. A node does that when it enters the core, and then as repair.
type syncer struct {
	// task runs Cube.sync.
	task *machine.Task
	// synced is set while the node is known to have all the cluster's records.
	// Without it, serveVote abstains on any key that the node has not committed.
	synced bool
	// restarts counts the calls of startOver. A sync that began before the last one proves nothing.
	restarts int
	// waiters has, for each key that is being confirmed, the callbacks that wait for it.
	waiters map[string][]adoptDone
}

// An adoptDone is told whether enough members have confirmed a record, and of any failure to ask them or to store it.
type adoptDone func(confirmed bool, err error)

// startOver is called when the node may begin to miss writes. It starts
// a new sync, and the node is not synced again until that has succeeded.
func (s *syncer) startOver() {
	s.synced = false
	s.restarts++
	s.task.Trigger(0)
}

// sync asks each other member which keys it has that this one lacks, and takes each such record only as a
// reader would. It asks the spares too, since they may once have been in the core.
// At least f + 1 honest members have any record, so the node is synced once all but f pulls have succeeded.
func (c *Cube) sync(done func(ok bool)) {
	members := c.rosters[c.label].members
	shouldHoldRecords := len(members) >= c.SMin && c.chord.State() == chord.Member && c.inOwnCore()
	if !shouldHoldRecords {
		done(true) // nothing to take; a change of state or of members triggers the task again
		return
	}
	others := slices.DeleteFunc(slices.Clone(members), func(a wire.Addr) bool { return a == c.env.Self })
	pullsNeeded := len(others) - c.f
	restartsAtStart := c.syncer.restarts
	markIfSynced := func() {
		if pullsNeeded <= 0 && c.syncer.restarts == restartsAtStart {
			c.syncer.synced = true
		}
	}
	markIfSynced() // a member that is alone needs none
	machine.All(others, func(member wire.Addr, ended func(error)) {
		a := &adopter{cube: c, members: members}
		c.replica.Pull(member, c.label.keys(c.Dimension), a.adoptAll, func(err error) {
			if err == nil {
				pullsNeeded--
				markIfSynced()
			}
			ended(nil) // a failure shows in pullsNeeded
		})
	}, func(error) { done(pullsNeeded <= 0) })
}

// An adopter takes the records that one member lists in one pull. It ends the pull if too many are not confirmed.
type adopter struct {
	cube *Cube
	// members are those who are asked to confirm each record.
	members     []wire.Addr
	unconfirmed int
}

// adoptAll is the pull's antientropy.Adopt. It goes through the heads in groups of adoptedAtOnce.
func (a *adopter) adoptAll(_ wire.Addr, heads []table.Record, done func(error)) {
	groups := slices.Collect(slices.Chunk(heads, adoptedAtOnce))
	machine.Each(groups, func(group []table.Record, next func(error)) { machine.All(group, a.adoptOne, next) }, done)
}

// adoptOne adopts one listed record, and fails with errInventing once too many have not been confirmed.
func (a *adopter) adoptOne(head table.Record, done func(error)) {
	a.cube.adopt(a.members, head.Key, func(confirmed bool, err error) {
		if !confirmed {
			a.unconfirmed++
		}
		if a.unconfirmed > maxUnconfirmed {
			err = errInventing
		}
		done(err)
	})
}

// adopt confirms and stores a record. Several members may list one key at the same time, and those calls share the work.
func (c *Cube) adopt(members []wire.Addr, key []byte, done adoptDone) {
	waiters := c.syncer.waiters
	underWay := len(waiters[string(key)]) > 0
	waiters[string(key)] = append(waiters[string(key)], done)
	if underWay {
		return
	}
	c.confirmAndStore(members, key, func(confirmed bool, err error) {
		waiting := waiters[string(key)]
		delete(waiters, string(key))
		for _, tell := range waiting {
			tell(confirmed, err)
		}
	})
}

// confirmAndStore reads a key from the members, and stores its value if f + 1 of them have committed that value.
// If all but f have answered and still no value has won, the record is unconfirmed, which is no error.
func (c *Cube) confirmAndStore(members []wire.Addr, key []byte, done adoptDone) {
	// So many must agree that the key is absent. So many must also have answered, for no winner to mean anything.
	quorum := len(members) - c.f
	undecidedDespiteQuorum := false
	onBallot := func(o outcome) {
		// If no answer has won, others has every reply. rpc.Busy, which abstains, counts as an answer too:
		// a member that has not synced says it when it lacks the record. So does an overloaded one.
		undecidedDespiteQuorum = len(o.others)+o.abstained >= quorum
	}
	c.read(members, key, quorum, onBallot, func(value *rpc.Payload, err error) {
		switch {
		case value != nil:
			store := func(kv table.KV) error { return c.storeCommitted(kv, key, *value) }
			c.disk.Do(store, func(err error) { done(true, err) })
		case err == nil: // the key is absent
			done(false, nil)
		case undecidedDespiteQuorum:
			done(false, nil)
		default:
			done(false, err)
		}
	})
}
