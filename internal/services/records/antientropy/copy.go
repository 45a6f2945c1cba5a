package antientropy

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A TooLargeError names a record that this node cannot take, because of its max_payload.
// It is returned as a pointer.
type TooLargeError struct {
	Key  []byte
	Size int
}

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("the value of %q has %d bytes, which is over this node's max_payload", e.Key, e.Size)
}

// Unwrap returns rpc.TooLarge.
func (e *TooLargeError) Unwrap() error { return rpc.TooLarge }

// CopyRange takes every record of peer's in keys that replaces ours. After a success this node
// has, synced, all that peer had when the call began, or better. wasEqual says that the two had the same already.
// If a record is too large for this node, it copies all the others and then returns a *TooLargeError.
//
// All copies together hold at most a quarter of max_in_flight in memory, and one more batch or
// value for each copy. Nothing is stored once done has been called.
func (r *Replica) CopyRange(peer wire.Addr, keys ring.Range, done func(wasEqual bool, err error)) {
	r.compare(peer, keys, 1, func(ours, theirs []table.Summary, err error) {
		switch {
		case err != nil:
			done(false, err)
		case ours[0] == theirs[0]:
			done(true, nil)
		case theirs[0].Count == 0: // the peer has nothing to give
			done(false, nil)
		default:
			missing := float64(theirs[0].Count) - float64(ours[0].Count)
			r.copyDiffering(peer, keys, missing, func(err error) { done(false, err) })
		}
	})
}

// copyDiffering walks over keys, and stores what the peer offers. missing is the peer's count
// of records less ours, which may be negative. It serves only to guess the number of answers.
func (r *Replica) copyDiffering(peer wire.Addr, keys ring.Range, missing float64, done func(error)) {
	c := &copying{replica: r}
	c.walk = walk{
		replica:  r,
		peer:     peer,
		maxValue: uint64(min(r.host.Config.MaxPayload, table.MaxInline)),
		allowed:  always,
		take:     c.take,
	}
	c.walk.run(keys, missing/plannedRecords, func(err error) {
		if err == nil {
			err = c.tooLarge
		}
		done(err)
	})
}

// plannedRecords is how many records a copy expects in each answer. It is fewer than
// an answer can hold, since some parts of a range have more records than others.
const plannedRecords = diffRecords * 7 / 8

// copying is one CopyRange.
type copying struct {
	replica *Replica
	walk    walk
	// tooLarge names the first record that this node could not take.
	tooLarge error
}

// take acts on one answer. It plans a fetch of each record that came without its value, and then stores the others.
func (c *copying) take(_ *segment, d *diff, done func(error)) {
	var whole []table.Record
	var withheld []offered
	for _, record := range d.records {
		if record.withheld {
			withheld = append(withheld, record)
		} else {
			whole = append(whole, record.Record)
		}
	}
	machine.Sequence([]func(func(error)){
		func(next func(error)) { machine.Each(inChunks(withheld), c.planFetches, next) },
		func(next func(error)) { machine.Each(inChunks(whole), c.replica.put, next) },
	}, done)
}

// inChunks cuts a list into pieces of work for the disk.
func inChunks[T any](list []T) [][]T { return slices.Collect(slices.Chunk(list, table.Chunk)) }

// planFetches calls planFetch for each withheld record that replaces ours. It does not wait for the fetches.
func (c *copying) planFetches(withheld []offered, done func(error)) {
	var better []offered
	c.replica.inTurn(always, func(kv table.KV) error {
		for _, record := range withheld {
			ours, err := c.replica.table.Head(kv, record.Key)
			if err != nil {
				return err
			}
			if record.Replaces(&ours) {
				better = append(better, record)
			}
		}
		return nil
	}, func(err error) {
		for _, record := range better {
			c.planFetch(record)
		}
		done(err)
	})
}

// planFetch adds a step that fetches a record to the walk's pipeline, or else notes that the record is too large.
func (c *copying) planFetch(record offered) {
	key := bytes.Clone(record.Key) // or the step would keep the whole answer in memory
	if c.isTooLarge(record.size) {
		c.noteTooLarge(key, record.size)
		return
	}
	c.walk.pipeline.add(step{
		size: int64(record.size),
		run:  func(ended func(error)) { c.fetch(key, ended) },
	})
}

func (c *copying) isTooLarge(valueSize uint64) bool {
	return valueSize > uint64(c.replica.host.Config.MaxPayload)
}

// noteTooLarge keeps the first such record, for the error with which the copy will end.
func (c *copying) noteTooLarge(key []byte, valueSize uint64) {
	if c.tooLarge == nil {
		// The size is the peer's word, and must fit in an int on any machine.
		c.tooLarge = &TooLargeError{Key: key, Size: int(min(valueSize, math.MaxInt32))}
	}
}

// fetch gets one withheld record from the peer, and stores it. If the record has changed since
// it was offered, so that it cannot be had, fetch fails with rpc.Busy, which means to try again.
func (c *copying) fetch(key []byte, done func(error)) {
	c.replica.Fetch(c.walk.peer, []table.Record{{Key: key}}, func(records []table.Record, err error) {
		switch {
		case errors.Is(err, rpc.TooLarge):
			done(rpc.Busy) // it has grown, and the next copy will name it as too large
		case err != nil:
			done(err)
		case !records[0].Exists():
			done(rpc.Busy) // the peer has freed it, and we still lack it
		case c.isTooLarge(uint64(len(records[0].Value))):
			c.noteTooLarge(key, uint64(len(records[0].Value)))
			done(nil)
		default:
			c.replica.put(records, done)
		}
	})
}

// put stores the records that replace ours, and tells Stored of them. If it runs out of room, those stored
// until then stay. There must be at least one record, and only the last may have a large value.
func (r *Replica) put(records []table.Record, done func(error)) {
	quota := r.Quota(ring.Hash(records[0].Key))
	var stored []table.Record
	// The work does not return an ErrFull to the disk, but leaves it here. Then the
	// disk's own error still shows whether the records stored before it were synced.
	var errFull error
	work := func(kv table.KV) (err error) {
		stored, err = putAll(r.table, kv, records, quota)
		if errors.Is(err, table.ErrFull) {
			errFull = err
			return nil
		}
		return err
	}
	synced := func(err error) {
		if err != nil {
			done(err)
			return
		}
		if len(stored) > 0 && r.Stored != nil {
			r.Stored(stored)
		}
		done(errFull)
	}
	if lastValue := records[len(records)-1].Value; len(lastValue) > table.MaxInline {
		// This does not wait for a turn. The work on a staged value is brief, and
		// must be queued before the disk discards what it has staged.
		r.host.Disk.Stage(lastValue, func() { r.host.Disk.Do(work, synced) })
	} else {
		r.inTurn(always, work, synced)
	}
}

// putAll puts each record in turn, until one fails. It returns those that it has stored, even with an error.
func putAll(t *table.Table, kv table.KV, batch []table.Record, quota int64) (stored []table.Record, err error) {
	kv, err = t.HeadsAhead(kv, batch)
	if err != nil {
		return nil, err
	}
	for _, record := range batch {
		found, err := t.PutWithin(kv, record, quota)
		if err != nil {
			return stored, err
		}
		if record.Replaces(&found) {
			stored = append(stored, record)
		}
	}
	return stored, nil
}
