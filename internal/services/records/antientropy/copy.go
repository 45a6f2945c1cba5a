package antientropy

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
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
// has, synced, all that peer had when the call began, or better. If a record is too large for
// this node, it copies all the others and then returns a *TooLargeError.
//
// The batches and values that all copies hold at once come to a quarter of max_in_flight
// at most, and one more for each copy. Nothing is stored once done has been called.
func (r *Replica) CopyRange(peer wire.Addr, keys ring.Range, done func(wasEqual bool, err error)) {
	r.compare(peer, keys, 1, func(mine, theirs []table.Summary, err error) {
		if err != nil {
			done(false, err)
			return
		}
		equal := mine[0] == theirs[0]
		if equal || theirs[0].Count == 0 {
			done(equal, nil)
			return
		}
		c := &copying{replica: r}
		maxValue := uint64(min(r.host.Config.MaxPayload, table.MaxInline))
		c.walk = walk{replica: r, peer: peer, maxValue: maxValue, allowed: always, take: c.take}
		missing := float64(theirs[0].Count) - float64(mine[0].Count)
		c.walk.run(keys, missing/plannedRecords, func(err error) { done(false, cmp.Or(err, c.tooLarge)) })
	})
}

// plannedRecords leaves room in a batch, as some parts of a range have more records than others.
const plannedRecords = diffRecords * 7 / 8

// copying is one CopyRange.
type copying struct {
	replica *Replica
	walk    walk
	// tooLarge names the first record that this node could not take.
	tooLarge error
}

func (c *copying) take(_ *slice, d *diff, done func(error)) {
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

// planFetches adds a step for each of the withheld records that replaces ours.
func (c *copying) planFetches(withheld []offered, done func(error)) {
	var better []offered
	c.replica.inTurn(always, func(kv table.KV) error {
		for _, record := range withheld {
			mine, err := c.replica.table.Head(kv, record.Key)
			if err != nil {
				return err
			}
			if record.Replaces(&mine) {
				better = append(better, record)
			}
		}
		return nil
	}, func(err error) {
		for _, record := range better {
			key := bytes.Clone(record.Key) // or the step would keep the whole batch
			if c.canTake(key, record.size) {
				c.walk.pipeline.add(step{size: int64(record.size), run: func(ended func(error)) { c.fetch(key, ended) }})
			}
		}
		done(err)
	})
}

// canTake notes a record that is too large.
func (c *copying) canTake(key []byte, size uint64) bool {
	fits := size <= uint64(c.replica.host.Config.MaxPayload)
	if !fits && c.tooLarge == nil {
		c.tooLarge = &TooLargeError{Key: key, Size: int(min(size, math.MaxInt32))}
	}
	return fits
}

func (c *copying) fetch(key []byte, done func(error)) {
	c.replica.Fetch(c.walk.peer, []table.Record{{Key: key}}, func(records []table.Record, err error) {
		switch {
		case errors.Is(err, rpc.TooLarge):
			done(rpc.Busy) // it has grown since it was offered, and the next copy will name it
		case err != nil:
			done(err)
		case !records[0].Exists():
			done(rpc.Busy) // the peer has freed it since, and we lack it still
		case c.canTake(key, uint64(len(records[0].Value))):
			c.replica.put(records, done)
		default:
			done(nil)
		}
	})
}

// put stores a batch, of which only the last record can be over batchBytes.
func (r *Replica) put(batch []table.Record, done func(error)) {
	quota := r.Quota(ring.Hash(batch[0].Key))
	var stored []table.Record
	// full is kept apart from the disk's errors, as the records before it are synced and must be told of.
	var full error
	work := func(kv table.KV) (err error) {
		stored, err = putAll(r.table, kv, batch, quota)
		if errors.Is(err, table.ErrFull) {
			full = err
			return nil
		}
		return err
	}
	synced := func(err error) {
		if err == nil && len(stored) > 0 && r.Stored != nil {
			r.Stored(stored)
		}
		done(cmp.Or(err, full))
	}
	if last := batch[len(batch)-1].Value; len(last) > table.MaxInline {
		// The work on a staged value is brief, and must be queued before the disk discards the value.
		r.host.Disk.Stage(last, func() { r.host.Disk.Do(work, synced) })
	} else {
		r.inTurn(always, work, synced)
	}
}

// putAll returns the records that it has stored, also if it fails at a later one.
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
