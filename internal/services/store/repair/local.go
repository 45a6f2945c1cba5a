package repair

import (
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Start looks once for lost large values, and begins the periodic sweep of expired ones.
// It must be called once the ledger has been loaded.
func (p *Repair) Start() {
	p.markLostLargeValues(nil)
	p.sweeping.Trigger(p.host.Config.Timeouts.Update)
}

// DiskChanged must be called after each change in the disk's condition.
// If the disk is full, the node frees its expired values at once.
func (p *Repair) DiskChanged() {
	if p.host.Disk.Condition == health.Full {
		p.sweeping.Trigger(0)
	}
}

// Quota returns how many bytes the node's table may come to by a copy of the records around an id.
// That is store.quota, but for two cases in which a refusal would leave the range stuck.
func (p *Repair) Quota(id ring.ID) int64 {
	const overdraftDivisor = 8 // a full node may go over its quota by an eighth
	quota := p.host.Config.Store.Quota
	views := p.ledger.Views(ring.Range{From: id.Prev(), To: id})
	switch {
	case len(views) > 0 && views[0].Value.Forming():
		// The range's first view is still gathering its records. Until this copy ends no key
		// of the range can be read or deleted, so nothing could ever make room for it.
		return math.MaxInt64
	case p.host.Disk.Condition == health.Full:
		// A full node that is still needed as a holder must be able to take what the others have.
		return quota + quota/overdraftDivisor
	}
	return quota
}

// sweep frees the values that have expired.
func (p *Repair) sweep(done func(ok bool)) {
	now := p.host.Now()
	expire := func(kv table.KV) (bool, error) { return p.host.Table.Expire(kv, now) }
	table.Repeat(p.host.Disk, expire, func(err error) { done(err == nil) })
}

// HasRecords finds out whether the node has any record in keys. A tombstone counts as one.
func (p *Repair) HasRecords(keys ring.Range, done func(found bool, err error)) {
	var first []table.Record
	p.host.Disk.Do(func(kv table.KV) (err error) {
		first, _, err = p.host.Table.List(kv, keys, nil, 1)
		return err
	}, func(err error) { done(len(first) > 0, err) })
}

// Free removes every record in keys, and leaves no tombstones. It asks allowed
// before each chunk of records, and stops with rpc.OtherView if that says no.
func (p *Repair) Free(keys ring.Range, allowed func() bool, done func(error)) {
	if !allowed() {
		done(rpc.OtherView)
		return
	}
	more := false
	p.host.Disk.Do(func(kv table.KV) (err error) {
		more, err = p.removeChunk(kv, keys)
		return err
	}, func(err error) {
		if more && err == nil {
			p.Free(keys, allowed, done)
		} else {
			done(err)
		}
	})
}

// removeChunk removes the first records in keys, and reports whether there are more. It runs as the disk's work.
func (p *Repair) removeChunk(kv table.KV, keys ring.Range) (more bool, err error) {
	heads, more, err := p.host.Table.List(kv, keys, nil, table.Chunk)
	if err != nil {
		return false, err
	}
	for i := range heads {
		if err := p.host.Table.Remove(kv, &heads[i]); err != nil {
			return false, err
		}
	}
	return more, nil
}

// FoundCorrupt tells the operator of a damaged copy, and calls Damaged, so that the copy is repaired now and not at the next round.
func (p *Repair) FoundCorrupt(key []byte) {
	p.host.Observe(shared.Event{Kind: shared.Corrupt, Key: key})
	p.Damaged(ring.Hash(key))
}

// markLostLargeValues marks as corrupt, and reports, each large value whose file was lost or cut short while the
// node was off. It goes through them a chunk at a time, from the record after a given one or, if that is nil,
// from the start. A failure of the disk ends it, and leaves the rest for reads to find.
func (p *Repair) markLostLargeValues(after *table.Record) {
	var lost [][]byte
	var last *table.Record // nil once all have been checked
	p.host.Disk.Do(func(kv table.KV) (err error) {
		lost, last, err = p.host.Table.CheckLarge(kv, after)
		return err
	}, func(err error) {
		for _, key := range lost {
			p.FoundCorrupt(key)
		}
		if err == nil && last != nil {
			p.markLostLargeValues(last)
		}
	})
}
