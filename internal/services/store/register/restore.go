package register

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The bounds of one Restore.
const (
	MaxRestoreRecords = 8 * table.Chunk
	MaxRestoreBytes   = 1 << 20
)

// headBytes is the most that a record takes in a batch, besides its key and its value.
const headBytes = 40

// maxSearches is into how many parts a restore cuts the records whose views it has yet to find.
const maxSearches = 16

// maxRestoresAtHome bounds the batches that a client has open, so that its home has room for other clients'.
const maxRestoresAtHome = maxBatches / 2

// maxLead is how far ahead of the clock a restored version may be.
const maxLead = 366 * 24 * time.Hour

// ErrAbsurdVersion refuses to restore a record that no sane clock has dated.
var ErrAbsurdVersion = errors.New("its version is dated more than a year from now")

// CheckVersion returns ErrAbsurdVersion unless a version may be restored.
func CheckVersion(version table.Version, now time.Time) error {
	if version.Time > uint64(table.TimeOf(now.Add(maxLead))) {
		return ErrAbsurdVersion
	}
	return nil
}

// A restore writes records with the versions that they have, in one batch for each view.
type restore struct {
	caller   *Caller
	outdated []bool
	open     int
	err      error
	done     func([]bool, error)
}

// A placedRecord knows its id, and its index in the restore.
type placedRecord struct {
	table.Record
	id    ring.ID
	index int
}

// Restore writes records with the versions and values that they have. It reports for
// each whether the store may have kept something else: a later version, or other content in the same.
func (c *Caller) Restore(records []table.Record, done func(outdated []bool, err error)) {
	r := &restore{caller: c, outdated: make([]bool, len(records)), open: 1, done: done}
	placed := make([]placedRecord, len(records))
	for i, record := range records {
		r.err = cmp.Or(r.err, CheckVersion(record.Version, c.host.Env.Clock()))
		placed[i] = placedRecord{Record: c.asRestored(record), id: idOf(&record), index: i}
	}
	if c.host.Chord.State() == chord.Joining {
		r.err = chord.ErrNotMember
	}
	if r.err == nil {
		slices.SortFunc(placed, func(a, b placedRecord) int { return a.id.Compare(b.id) })
		r.send(placed, nil)
	}
	c.host.Env.Defer(func() { r.ended(nil) })
}

// asRestored dates a long dead record later. Otherwise it could be purged before it has reached every holder.
func (c *Caller) asRestored(record table.Record) table.Record {
	now := c.host.Now()
	record = asItReads(record, now)
	if record.Deleted {
		record.Value = nil
		record.Expires = max(record.Expires, now-table.Time(c.host.Config.Store.Tombstone.Microseconds()/2))
	}
	return record
}

func (r *restore) ended(err error) {
	r.err = cmp.Or(r.err, err)
	r.open--
	if r.open == 0 {
		r.done(r.outdated, r.err)
	}
}

// send cuts records, which are in order of id, into batches. stale is a view that has just turned out to be, or nil.
// Its arc may have become many, so its records search side by side, as do those with no view.
func (r *restore) send(records []placedRecord, stale *view.View) {
	c := r.caller
	perSearch := len(records)/maxSearches + 1
	for len(records) > 0 {
		count := c.countThatFit(records)
		isClient := c.host.Chord.State() == chord.Client
		switch v := c.agreement.View(records[0].id); {
		case isClient:
		case v == nil, v.Equal(stale):
			count = min(count, perSearch)
		default:
			count = c.countInFirstArc(records[:count])
		}
		batch := records[:count]
		records = records[count:]
		r.open++
		switch {
		case count == 1:
			r.sendOne(batch[0])
		case isClient:
			r.sendToHome(batch)
		default:
			r.sendBatch(batch)
		}
	}
}

// countThatFit returns how many of the first records make a payload that a node will take: at least one.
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

// countInFirstArc returns how many records share the view of the first, which must be known.
func (c *Caller) countInFirstArc(records []placedRecord) int {
	arc := c.agreement.ArcOf(records[0].id).Keys
	if outside := slices.IndexFunc(records, func(r placedRecord) bool { return !arc.Contains(r.id) }); outside >= 0 {
		return outside
	}
	return len(records)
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
	c.run(c.newCall(shared.OpPut, head, value, false), func(found outcome, err error) {
		done(found.record.Version.Compare(head.Version) >= 0, err) // only a read can compare the content of one version
	})
}

func (r *restore) sendOne(record placedRecord) {
	head := record.Record
	head.Value = nil
	r.caller.RestoreOne(head, rpc.Payload{Bytes: record.Value}, func(outdated bool, err error) {
		r.outdated[record.index] = outdated
		r.ended(err)
	})
}

func (r *restore) sendBatch(records []placedRecord) {
	c := r.caller
	step := c.newCall(shared.OpCopyMany, table.Record{}, rpc.Payload{}, false)
	step.retry.Deadline += rpc.TransferTime(MaxRestoreBytes)
	c.pollAt(records[0].id, &askToCopyMany{restore: r, records: records}, step, func(_ *poll, err error) { r.ended(err) })
}

func (r *restore) sendToHome(records []placedRecord) {
	r.caller.restoresAtHome.Acquire(1, func(permit *machine.Permit) {
		r.askHomeUntilServed(records, func(err error) {
			r.ended(err)
			permit.Release()
		})
	})
}

// askHomeUntilServed tries again while the home is busy, or is being replaced.
func (r *restore) askHomeUntilServed(records []placedRecord, done func(error)) {
	c := r.caller
	if r.err != nil { // another batch has failed while this one waited
		done(r.err)
		return
	}
	retry := rpc.Retry{Deadline: c.host.Env.Now + c.host.Config.Timeouts.Lookup}
	read := func(_, payload *pack.Reader) { r.readOutdated(records, payload) }
	var attempt func()
	attempt = func() {
		if c.host.Chord.State() != chord.Client { // it has no home any more, and polls for itself
			r.send(records, nil)
			done(nil)
			return
		}
		c.askHome(c.host.Calls.Args(shared.OpRestore), r.encode(records), read, func(err error) {
			if !c.host.Calls.Endpoint.Again(&retry, err, attempt) {
				done(err)
			}
		})
	}
	attempt()
}

func (r *restore) encode(placed []placedRecord) rpc.Payload {
	records := make([]table.Record, len(placed))
	for i := range placed {
		records[i] = placed[i].Record
	}
	return encodeRecords(records, r.caller.host.Now())
}

// encodeOutdated writes the index of each record that is.
func encodeOutdated(outdated []bool) rpc.Payload {
	var w pack.Writer
	for i, is := range outdated {
		if is {
			w.Uint(uint64(i))
		}
	}
	return rpc.NewPayload(w.Bytes())
}

func (r *restore) readOutdated(records []placedRecord, payload *pack.Reader) {
	for payload.Len() > 0 && payload.Err() == nil {
		if i := payload.Uint(); i < uint64(len(records)) {
			r.outdated[records[i].index] = true
		} else {
			payload.Fail(rpc.Malformed)
		}
	}
}

// askToCopyMany writes a batch.
type askToCopyMany struct {
	plainQuestion
	restore *restore
	records []placedRecord
	payload rpc.Payload
	// view is the one that the payload was cut for.
	view *view.View
}

func (*askToCopyMany) writes() bool { return true }

// begin sends on by themselves the records that the poll's view is not for.
func (q *askToCopyMany) begin(p *poll) {
	count := p.caller.countInFirstArc(q.records)
	others := q.records[count:]
	q.records = q.records[:count]
	q.payload = q.restore.encode(q.records)
	q.restore.send(others, q.view)
	q.view = p.view
}

func (q *askToCopyMany) request(p *poll, node int, _ bool) (*pack.Writer, rpc.Payload) {
	return p.args(shared.OpCopyMany, node), q.payload
}

func (q *askToCopyMany) read(_ *poll, _ int, result rpc.Result) (reply, error) {
	payload := pack.NewReader(result.Payload.Bytes)
	q.restore.readOutdated(q.records, payload)
	return reply{}, shared.Malformed(payload)
}

// ServeRestore restores a batch for a client.
func (c *Caller) ServeRestore(r *rpc.Request, _ *pack.Reader) {
	c.serveBatch(r, func() {
		r.Whole(func(payload rpc.Payload) {
			if records, ok := readBatch(r, payload, c.host.Now()); ok {
				c.Restore(records, func(outdated []bool, err error) {
					if err != nil {
						shared.Refuse(r, err)
						return
					}
					r.Reply(nil, encodeOutdated(outdated))
				})
			}
		})
	})
}

// readBatch refuses the request if its payload is no batch of writes.
func readBatch(r *rpc.Request, payload rpc.Payload, now table.Time) (records []table.Record, ok bool) {
	if len(payload.Bytes) > MaxRestoreBytes {
		r.Refuse(rpc.TooLarge)
		return nil, false
	}
	batch := pack.NewReader(payload.Bytes)
	records = readRecords(batch, now, readWrite)
	if len(records) > MaxRestoreRecords {
		batch.Fail(rpc.Malformed)
	}
	return records, r.Valid(batch)
}

// ServeCopyMany stores a batch, and says for which of its records the node has kept something else.
func (s *Server) ServeCopyMany(r *rpc.Request, args *pack.Reader) {
	seat := view.ReadSeat(args)
	if !r.Valid(args) {
		return
	}
	r.Whole(func(payload rpc.Payload) {
		if records, ok := readBatch(r, payload, s.host.Now()); ok {
			s.copyMany(r, seat, records)
		}
	})
}

// copyMany stores a chunk at a time, so that other calls get to the disk in between.
func (s *Server) copyMany(r *rpc.Request, seat view.Seat, records []table.Record) {
	outdated := make([]bool, 0, len(records))
	now := s.host.Now()
	machine.Each(slices.Collect(slices.Chunk(records, table.Chunk)), func(chunk []table.Record, next func(error)) {
		if slices.ContainsFunc(chunk, func(record table.Record) bool { return !s.serves(r, idOf(&record), seat) }) {
			return
		}
		s.host.Disk.Do(func(kv table.KV) error {
			for _, record := range chunk {
				found, err := s.put(kv, record, now)
				if err != nil {
					return err
				}
				outdated = append(outdated, found.Outdates(&record))
			}
			return nil
		}, next)
	}, func(err error) {
		if err != nil {
			r.Refuse(rpc.DiskStatus(err))
			return
		}
		r.Reply(nil, encodeOutdated(outdated))
		for i := range records {
			s.Stored(&records[i])
		}
	})
}
