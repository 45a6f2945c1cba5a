package antientropy

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Prune removes, leaving no tombstone, each of our records in keys for which peer has no record,
// an older version, or a tombstone where we have a value. It fetches no values, and makes no call
// if we have no record in keys. If a key gets another version after Prune has looked at it, that stays.
//
// It asks allowed just before it queues each piece of work on the disk, and stops with
// rpc.OtherView if that says no. Its memory counts with that of CopyRange.
func (r *Replica) Prune(peer wire.Addr, keys ring.Range, allowed func() bool, done func(error)) {
	removeChunk := func(heads []table.Record, next func(error)) {
		r.inTurn(allowed, func(kv table.KV) error { return removeUnchanged(r.table, kv, heads) }, next)
	}
	w := &walk{
		replica:  r,
		peer:     peer,
		maxValue: 0, // the heads are enough
		pruning:  true,
		allowed:  allowed,
		take: func(s *segment, d *diff, ended func(error)) {
			machine.Each(inChunks(unconfirmed(s, d)), removeChunk, ended)
		},
	}
	w.run(keys, 1, done)
}

// unconfirmed returns those of our heads in a segment that the peer's answer does not let us keep. A head whose sum
// matches is the same there. For any other, the answer has the peer's head of that key, if the peer has one.
// It leaves out the heads beyond what the answer covers, as the walk will ask about those again.
func unconfirmed(s *segment, d *diff) (heads []table.Record) {
	theirs := make(map[string]*table.Record, len(d.records))
	for i := range d.records {
		theirs[string(d.records[i].Key)] = &d.records[i].Record
	}
	for i := range s.entries {
		ours := &s.entries[i]
		differs := d.covered.Contains(ours.ID) && !d.same.has(s.sumIndexes[i])
		if differs && !confirms(theirs[string(ours.Key)], &ours.Record) {
			heads = append(heads, ours.Record)
		}
	}
	return heads
}

// confirms reports whether the peer's head, which may be nil, lets us keep ours.
func confirms(theirs, ours *table.Record) bool {
	if theirs == nil || theirs.Version.Compare(ours.Version) < 0 {
		return false
	}
	return ours.Deleted || !theirs.Deleted
}

// removeUnchanged removes the record of each head, unless it has been given another version since the head was read.
func removeUnchanged(t *table.Table, kv table.KV, heads []table.Record) error {
	for i := range heads {
		present, err := t.Head(kv, heads[i].Key)
		if err == nil && present.Exists() && present.Version == heads[i].Version {
			err = t.Remove(kv, &present)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
