package repair

import (
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Start begins the node's care of its own table. It must be called once the ledger has been loaded.
func (p *Repair) Start() {
	p.checkLargeValues(nil)
	p.sweeping.Trigger(p.host.Config.Timeouts.Update)
}

// DiskChanged must be told of each change in the disk's condition.
func (p *Repair) DiskChanged() {
	if p.host.Disk.Condition == health.Full {
		p.sweeping.Trigger(0)
	}
}

// Quota returns how many bytes the node may have, once it has copied the records around an id.
func (p *Repair) Quota(id ring.ID) int64 {
	const overdraftShare = 8
	quota := p.host.Config.Store.Quota
	views := p.ledger.Views(ring.Range{From: id.Prev(), To: id})
	switch {
	case len(views) > 0 && views[0].Value.Forming():
		// Until this copy ends no key of the range can be read or deleted, so nothing could ever make room for it.
		return math.MaxInt64
	case p.host.Disk.Condition == health.Full:
		// A full node that is still needed as a holder must be able to take what the others have.
		return quota + quota/overdraftShare
	}
	return quota
}

// sweep frees the values that have expired.
func (p *Repair) sweep(done func(ok bool)) {
	now := p.host.Now()
	expire := func(kv table.KV) (bool, error) { return p.host.Table.Expire(kv, now) }
	table.Repeat(p.host.Disk, expire, func(err error) { done(err == nil) })
}

// HasRecords finds out whether the node has any in keys.
func (p *Repair) HasRecords(keys ring.Range, done func(found bool, err error)) {
	var first []table.Record
	p.host.Disk.Do(func(kv table.KV) (err error) {
		first, _, err = p.host.Table.List(kv, keys, nil, 1)
		return err
	}, func(err error) { done(len(first) > 0, err) })
}

// Free removes every record in keys, a chunk at a time, for as long as that is allowed.
func (p *Repair) Free(keys ring.Range, allowed func() bool, done func(error)) {
	if !allowed() {
		done(rpc.OtherView)
		return
	}
	more := false
	p.host.Disk.Do(func(kv table.KV) (err error) {
		var heads []table.Record
		heads, more, err = p.host.Table.List(kv, keys, nil, table.Chunk)
		for i := 0; i < len(heads) && err == nil; i++ {
			err = p.host.Table.Remove(kv, &heads[i])
		}
		return err
	}, func(err error) {
		if more && err == nil {
			p.Free(keys, allowed, done)
		} else {
			done(err)
		}
	})
}

// FoundCorrupt reports a damaged copy, so that it is replaced without waiting for the next repair.
func (p *Repair) FoundCorrupt(key []byte) {
	p.host.Observe(shared.Event{Kind: shared.Corrupt, Key: key})
	p.Damaged(ring.Hash(key))
}

// checkLargeValues goes through those after a key, and finds the ones whose files were lost while the node was off.
// A failure ends it, as the disk is then unfit, and reads find the rest.
func (p *Repair) checkLargeValues(after *table.Record) {
	var lost [][]byte
	p.host.Disk.Do(func(kv table.KV) (err error) {
		lost, after, err = p.host.Table.CheckLarge(kv, after)
		return err
	}, func(err error) {
		for _, key := range lost {
			p.FoundCorrupt(key)
		}
		if err == nil && after != nil {
			p.checkLargeValues(after)
		}
	})
}
