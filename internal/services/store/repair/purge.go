package repair

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A tombstone may go only once every holder has it, or one that missed the delete would bring the key back.
// So the hub, the node that runs a sync, notes the time of a full one, which is one that has reached them all.
// After a later full sync it purges, on all of them, the tombstones that were store.tombstone old at the first.
// While a holder is away, none is purged.

// maxFullSyncs bounds the arcs for which a node remembers a full sync.
const maxFullSyncs = 1024

// A fullSync is a sync after which every holder had all of the hub's tombstones. The zero value stands for none.
type fullSync struct {
	// began is by the hub's wall clock, as tombstones' dates are.
	began table.Time
	// ended is by Env.Now, which never goes back.
	ended time.Duration
}

// Equal implements arcs.Value.
func (f fullSync) Equal(other fullSync) bool { return f == other }

// afterFullSync purges the tombstones that an earlier full sync of keys has spread,
// and remembers the one that has just ended, for the next purge. Where the earlier one ended
// less than the longest read ago, it does neither, and so keeps that one for next time.
func (p *Repair) afterFullSync(keys ring.Range, v *view.View, began table.Time) {
	host := p.host
	longestRead := host.Config.Timeouts.Lookup + host.Config.Timeouts.Call
	for _, piece := range p.fullSyncs.Pieces(keys) {
		earlier := piece.Value
		hasEarlier := earlier != fullSync{}
		// A read may have got a value from one holder just before the earlier sync gave that the tombstone.
		// If the other holders then showed no tombstone, the read would take the value for the latest.
		if hasEarlier && host.Env.Now < earlier.ended+longestRead {
			continue
		}
		// If the clock was ahead at the earlier sync, its date would make young tombstones look old.
		clockWentBack := began < earlier.began
		if hasEarlier && !clockWentBack {
			horizon := earlier.began - table.Time(host.Config.Store.Tombstone.Microseconds())
			p.purge(piece.Keys, v, horizon, nil)
		}
		p.fullSyncs.Set(piece.Keys, fullSync{began: began, ended: host.Env.Now})
	}
	p.fullSyncs.Trim(maxFullSyncs, keys.To)
}

// purge has every holder remove those of the hub's tombstones in keys that are older than horizon. It takes a chunk
// at a time, from a cursor that is nil at the start. It stops at a failure, and a later sync begins again.
func (p *Repair) purge(keys ring.Range, v *view.View, horizon table.Time, cursor []byte) {
	var tombstones []table.Record
	var nextCursor []byte // nil after the last chunk
	p.host.Disk.Do(func(kv table.KV) (err error) {
		tombstones, nextCursor, err = p.host.Table.OldTombstones(kv, keys, horizon, cursor)
		return err
	}, func(err error) {
		if err != nil {
			return
		}
		batches := slices.Collect(slices.Chunk(tombstones, p.headsPerCall()))
		purgeBatch := func(batch []table.Record, next func(error)) { p.purgeEverywhere(keys, v, batch, next) }
		machine.Each(batches, purgeBatch, func(err error) {
			if err == nil && nextCursor != nil {
				p.purge(keys, v, horizon, nextCursor)
			}
		})
	})
}

// headsPerCall returns how many tombstones one purge may name: as many as surely
// fit in max_payload, but at least one, and no more than readHeads takes.
func (p *Repair) headsPerCall() int {
	const largestHead = table.MaxKey + 40 // the key, with room for a version, flags and a time of death
	fit := min(p.host.Config.MaxPayload/largestHead, table.Chunk)
	return max(int(fit), 1)
}

// purgeEverywhere has each holder, the hub included, remove some tombstones.
// A holder that it fails to reach keeps them, and the next sync spreads them again.
func (p *Repair) purgeEverywhere(keys ring.Range, v *view.View, tombstones []table.Record, done func(error)) {
	var heads pack.Writer
	for i := range tombstones {
		tombstones[i].WriteHead(&heads, p.host.Now())
	}
	payload := rpc.NewPayload(heads.Bytes())
	machine.All(v.Indexes(v.Holders), func(holder int, ended func(error)) {
		args := p.seatArgs(shared.OpPurge, keys, v.Seat(holder))
		p.host.Calls.Call(v.Nodes[holder].Addr, args, payload, func(_ rpc.Result, err error) { ended(err) })
	}, done)
}

// ServePurge removes the tombstones that the hub names, if the node still has its seat in the hub's view.
func (p *Repair) ServePurge(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	seat := view.ReadSeat(args)
	if !r.Valid(args) {
		return
	}
	purgeNamed := func(payload rpc.Payload) {
		heads := pack.NewReader(payload.Bytes)
		tombstones := readHeads(heads, keys, p.host.Now())
		if !r.Valid(heads) {
			return
		}
		if p.ledger.ViewOfSeat(keys, seat) == nil {
			r.Refuse(rpc.OtherView)
			return
		}
		p.purgeLocally(r, tombstones)
	}
	r.OnceVerified(func() { r.Whole(purgeNamed) })
}

// readHeads reads heads to the end of r. It fails r if one is outside keys, or if there are more than table.Chunk.
func readHeads(r *pack.Reader, keys ring.Range, now table.Time) (heads []table.Record) {
	for r.Len() > 0 && r.Err() == nil {
		head := table.ReadHead(r, now)
		if len(heads) == table.Chunk || !keys.Contains(ring.Hash(head.Key)) {
			r.Fail(rpc.Malformed)
		}
		heads = append(heads, head)
	}
	return heads
}

// purgeLocally removes the named records from the node's own table, and then answers the request. A record
// stays if ours has another version, or is still live. So an expired value goes, as a tombstone does.
func (p *Repair) purgeLocally(r *rpc.Request, tombstones []table.Record) {
	now := p.host.Now()
	r.AnswerFrom(p.host.Disk, func(kv table.KV) (rpc.Result, error) {
		for i := range tombstones {
			if err := p.host.Table.Purge(kv, &tombstones[i], now); err != nil {
				return rpc.Result{}, err
			}
		}
		return rpc.Result{}, nil
	})
}
