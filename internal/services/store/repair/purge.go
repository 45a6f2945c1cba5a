package repair

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A tombstone may go only once every holder has it, or one that missed the delete would bring the key back.
// So the hub marks the time of a sync that has reached them all. At a later one it purges, on all of
// them, the tombstones that were store.tombstone old by the mark. While a holder is away, none is purged.

// maxMarks bounds the arcs that a node has marks for.
const maxMarks = 1024

// A mark is a sync after which every holder had all of the hub's tombstones.
type mark struct {
	// began is by the hub's clock, and ended by the one that never steps.
	began table.Time
	ended time.Duration
}

func (m mark) Equal(other mark) bool { return m == other }

func (p *Repair) allHoldersAreCurrent(keys ring.Range, v *view.View, began table.Time) {
	h := p.host
	// A read that met a holder before that had a tombstone must be over. It would take the value for the latest.
	longestRead := h.Config.Timeouts.Lookup + h.Config.Timeouts.Call
	for _, piece := range p.marks.Pieces(keys) {
		earlier := piece.Value
		marked := earlier != mark{}
		if marked && h.Env.Now < earlier.ended+longestRead {
			continue
		}
		if clockWentBack := began < earlier.began; marked && !clockWentBack {
			horizon := earlier.began - table.Time(h.Config.Store.Tombstone.Microseconds())
			p.purge(piece.Keys, v, horizon, nil)
		}
		p.marks.Set(piece.Keys, mark{began: began, ended: h.Env.Now})
	}
	p.marks.Trim(maxMarks, keys.To)
}

// purge goes through the hub's tombstones a chunk at a time. It stops at a failure, and a later sync begins again.
func (p *Repair) purge(keys ring.Range, v *view.View, horizon table.Time, cursor []byte) {
	var tombstones []table.Record
	p.host.Disk.Do(func(kv table.KV) (err error) {
		tombstones, cursor, err = p.host.Table.OldTombstones(kv, keys, horizon, cursor)
		return err
	}, func(err error) {
		if err != nil {
			return
		}
		const largestHead = table.MaxKey + 40
		perCall := max(int(min(p.host.Config.MaxPayload/largestHead, table.Chunk)), 1)
		purgeBatch := func(batch []table.Record, next func(error)) { p.purgeEverywhere(keys, v, batch, next) }
		machine.Each(slices.Collect(slices.Chunk(tombstones, perCall)), purgeBatch, func(err error) {
			if err == nil && cursor != nil {
				p.purge(keys, v, horizon, cursor)
			}
		})
	})
}

// purgeEverywhere leaves a tombstone on a holder that it fails to reach. The next sync spreads that again.
func (p *Repair) purgeEverywhere(keys ring.Range, v *view.View, tombstones []table.Record, done func(error)) {
	var heads pack.Writer
	for i := range tombstones {
		tombstones[i].WriteHead(&heads, p.host.Now())
	}
	payload := rpc.NewPayload(heads.Bytes())
	machine.All(v.Indexes(v.Holders), func(i int, ended func(error)) {
		args := p.seatArgs(shared.OpPurge, keys, v.Seat(i))
		p.host.Calls.Call(v.Nodes[i].Addr, args, payload, func(_ rpc.Result, err error) { ended(err) })
	}, done)
}

// ServePurge removes the tombstones that the hub names.
func (p *Repair) ServePurge(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	seat := view.ReadSeat(args)
	if !r.Valid(args) {
		return
	}
	r.OnceVerified(func() {
		r.Whole(func(payload rpc.Payload) {
			heads := pack.NewReader(payload.Bytes)
			tombstones := readHeads(heads, keys, p.host.Now())
			switch {
			case !r.Valid(heads):
			case p.ledger.Seated(keys, seat) == nil:
				r.Refuse(rpc.OtherView)
			default:
				p.remove(r, tombstones)
			}
		})
	})
}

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

func (p *Repair) remove(r *rpc.Request, tombstones []table.Record) {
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
