package register

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The bounds of one Restore.
const (
	MaxRestoreRecords = 8 * table.Chunk
	MaxRestoreBytes   = 1 << 20
)

const (
	// headBytes is the most that a record takes in a batch, besides its key and its value.
	headBytes = 40
	// maxSearches is into how many batches a restore cuts the records whose views it has yet to find.
	// Each batch looks for its own view, so they search side by side.
	maxSearches = 16
	// maxRestoresAtHome bounds the batches that a client has open, so that its home has room for other clients'.
	maxRestoresAtHome = maxClientBatches / 2
	// maxVersionAhead is how far ahead of the clock a restored version may be dated.
	maxVersionAhead = 366 * 24 * time.Hour
)

// ErrAbsurdVersion refuses to restore a record that no sane clock has dated.
var ErrAbsurdVersion = errors.New("its version is dated more than a year from now")

// CheckVersion returns ErrAbsurdVersion unless a version may be restored.
func CheckVersion(version table.Version, now time.Time) error {
	latestAllowed := table.TimeOf(now.Add(maxVersionAhead))
	if version.Time > uint64(latestAllowed) {
		return ErrAbsurdVersion
	}
	return nil
}

// A restore is one call of Restore. It writes its records in batches, each to the holders of one view, all at once.
type restore struct {
	caller *Caller
	// outdated is the result so far, by the records' order in the call.
	outdated []bool
	// open counts the batches under way, and one more until Restore itself has returned.
	open int
	// err is the first error. Once it is set, a client sends none of the batches that still wait for their turn.
	err  error
	done func([]bool, error)
}

// A placedRecord is a record with its id, and its index in the call of Restore.
type placedRecord struct {
	table.Record
	id    ring.ID
	index int
}

// Restore writes records with the versions and values that they have. It reports for each whether it may be
// outdated: the store has kept a later version, or other content under the same one. If any version is absurd, it writes nothing.
func (c *Caller) Restore(records []table.Record, done func(outdated []bool, err error)) {
	r := &restore{caller: c, outdated: make([]bool, len(records)), open: 1, done: done}
	placed := make([]placedRecord, len(records))
	for i, record := range records {
		r.noteError(CheckVersion(record.Version, c.host.Env.Clock()))
		placed[i] = placedRecord{Record: c.asRestored(record), id: idOf(&record), index: i}
	}
	if c.host.Chord.State() == chord.Joining {
		r.err = chord.ErrNotMember
	}
	if r.err == nil {
		slices.SortFunc(placed, func(a, b placedRecord) int { return a.id.Compare(b.id) })
		r.send(placed, nil)
	}
	// This ends the count's extra one. So done is called even if no batch was sent, and never before Restore returns.
	c.host.Env.Defer(func() { r.batchEnded(nil) })
}

// RestoreOne is Restore for one head and its value, which may be as large as any.
func (c *Caller) RestoreOne(head table.Record, value rpc.Payload, done func(outdated bool, err error)) {
	if err := CheckVersion(head.Version, c.host.Env.Clock()); err != nil {
		done(false, err)
		return
	}
	head = c.asRestored(head)
	if head.Deleted {
		value = rpc.Payload{}
	}
	c.run(c.newStep(shared.OpPut, head, value), func(found outcome, err error) {
		// The holders tell only the version that they had. If that is the same, its content may still differ.
		mayBeOutdated := found.record.Version.Compare(head.Version) >= 0
		done(mayBeOutdated, err)
	})
}

// asRestored returns a record as it is to be written. One that is deleted or has expired becomes a tombstone. That is
// dated no more than half of store.tombstone ago, or it could be purged before it has reached every holder.
func (c *Caller) asRestored(record table.Record) table.Record {
	now := c.host.Now()
	record = finalIfDead(record, now)
	if record.Deleted {
		record.Value = nil
		earliestDeath := now - table.Time(c.host.Config.Store.Tombstone.Microseconds()/2)
		record.Expires = max(record.Expires, earliestDeath)
	}
	return record
}

// noteError keeps err, unless there was an earlier one.
func (r *restore) noteError(err error) {
	if r.err == nil {
		r.err = err
	}
}

// batchEnded counts the end of a batch, and ends the restore if that was the last.
func (r *restore) batchEnded(err error) {
	r.noteError(err)
	r.open--
	if r.open == 0 {
		r.done(r.outdated, r.err)
	}
}

// send cuts records, which are in order of id, into batches, and begins to write each.
// stale is a view that has just turned out to be out of date, or nil.
func (r *restore) send(records []placedRecord, stale *view.View) {
	c := r.caller
	perSearch := len(records)/maxSearches + 1
	for len(records) > 0 {
		isClient := c.host.Chord.State() == chord.Client
		count := c.countThatFit(records)
		if !isClient { // a client leaves the views to its home
			count = c.countForOnePoll(records[:count], stale, perSearch)
		}
		batch := records[:count]
		records = records[count:]
		r.open++
		switch {
		case len(batch) == 1:
			r.sendOne(batch[0])
		case isClient:
			r.sendToHome(batch)
		default:
			r.sendToHolders(batch)
		}
	}
}

// countThatFit returns how many of the first records make a payload that a node will take.
// That is at least one, since a record that is too large for a batch goes alone.
func (c *Caller) countThatFit(records []placedRecord) int {
	room := min(c.host.Config.MaxPayload, MaxRestoreBytes)
	for i := range records {
		room -= int64(headBytes + len(records[i].Key) + len(records[i].Value))
		if room < 0 {
			return max(i, 1)
		}
	}
	return len(records)
}

// countForOnePoll returns how many of the first records go to the same holders: those that share the first one's view.
// If that view is unknown or stale, they may lie in many arcs. It then takes at most perSearch, so that the rest search too.
func (c *Caller) countForOnePoll(records []placedRecord, stale *view.View, perSearch int) int {
	v := c.agreement.View(records[0].id)
	if v == nil || v.Equal(stale) {
		return min(len(records), perSearch)
	}
	return c.countInFirstArc(records)
}

// countInFirstArc returns how many of the first records lie in the arc of the first one's view, which must be known.
func (c *Caller) countInFirstArc(records []placedRecord) int {
	arc := c.agreement.ArcOf(records[0].id).Keys
	for i := range records {
		if !arc.Contains(records[i].id) {
			return i
		}
	}
	return len(records)
}

// sendOne writes a batch of one record as an ordinary put does, so its value may have any size.
func (r *restore) sendOne(record placedRecord) {
	head := record.Record
	head.Value = nil
	r.caller.RestoreOne(head, rpc.Payload{Bytes: record.Value}, func(outdated bool, err error) {
		r.outdated[record.index] = outdated
		r.batchEnded(err)
	})
}

// sendToHolders writes a batch by one poll of its first record's holders.
func (r *restore) sendToHolders(records []placedRecord) {
	c := r.caller
	s := c.newStep(shared.OpCopyMany, table.Record{}, rpc.Payload{})
	s.retry.Deadline += rpc.TransferTime(MaxRestoreBytes)
	q := &askToCopyMany{restore: r, records: records}
	c.pollAt(records[0].id, q, s, func(_ *poll, err error) { r.batchEnded(err) })
}

// sendToHome has a client's home, the member that serves it, write a batch. It waits while the client has
// maxRestoresAtHome open there.
func (r *restore) sendToHome(records []placedRecord) {
	h := r.caller.host
	r.caller.restoresAtHome.Acquire(1, func(permit *machine.Permit) {
		ended := func(err error) {
			r.batchEnded(err)
			permit.Release()
		}
		if r.err != nil { // another batch has failed while this one waited
			ended(r.err)
			return
		}
		r.askHomeWithRetries(records, &rpc.Retry{Deadline: h.Env.Now + h.Config.Timeouts.Lookup}, ended)
	})
}

// askHomeWithRetries sends a batch to the client's home. After any error that may pass, it tries again until
// retry's deadline, at whichever node is the home by then.
func (r *restore) askHomeWithRetries(records []placedRecord, retry *rpc.Retry, done func(error)) {
	c := r.caller
	if c.host.Chord.State() != chord.Client {
		// The node is no client any more, and polls for itself. So this batch ends with nothing written and no error.
		// The restore still waits for the new batches that take its place, as send has counted them first.
		r.send(records, nil)
		done(nil)
		return
	}
	read := func(_, payload *pack.Reader) { r.readOutdated(records, payload) }
	again := func() { r.askHomeWithRetries(records, retry, done) }
	c.askHome(c.host.Calls.Args(shared.OpRestore), encodeBatch(records, c.host.Now()), read, func(err error) {
		if willRetry := c.host.Calls.Endpoint.Again(retry, err, again); !willRetry {
			done(err)
		}
	})
}

// ServeRestore restores a batch for a client.
func (c *Caller) ServeRestore(r *rpc.Request, _ *pack.Reader) {
	c.admitClientBatch(r, func() {
		r.Whole(func(payload rpc.Payload) { c.restoreForClient(r, payload) })
	})
}

// restoreForClient restores the batch in a request's payload, and answers with the records that may be outdated.
func (c *Caller) restoreForClient(r *rpc.Request, payload rpc.Payload) {
	records, ok := readBatchOrRefuse(r, payload, c.host.Now())
	if !ok {
		return
	}
	c.Restore(records, func(outdated []bool, err error) {
		if err != nil {
			shared.Refuse(r, err)
			return
		}
		r.Reply(nil, encodeOutdated(outdated))
	})
}
