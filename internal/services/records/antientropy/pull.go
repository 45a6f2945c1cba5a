package antientropy

import (
	"bytes"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// listedAtOnce is the number of records below which a list is cheaper than
	// another round of summaries.
	listedAtOnce = 24
	// maxDepth bounds the cuts, whatever summaries a peer claims. It is enough
	// for 16^8 records.
	maxDepth = 8
)

// Adopt is given the heads that a peer has and this node lacks.
type Adopt func(peer wire.Addr, heads []table.Record, done func(error))

type pull struct {
	*Replica
	peer  wire.Addr
	adopt Adopt
}

// Pull passes adopt every head in keys that peer has and that is better than
// this node's, a chunk at a time.
func (r *Replica) Pull(peer wire.Addr, keys ring.Range, adopt Adopt, done func(error)) {
	p := pull{Replica: r, peer: peer, adopt: adopt}
	r.compare(peer, keys, 1, func(mine, theirs []table.Summary, err error) {
		if err != nil {
			done(err)
			return
		}
		p.mend(keys, mine[0], theirs[0], 0, done)
	})
}

func (r *Replica) compare(peer wire.Addr, keys ring.Range, count int, done func(mine, theirs []table.Summary, err error)) {
	args := r.calls.Args(OpCompare)
	args.Range(keys)
	args.Bool(count > 1)
	r.ask(peer, args, rpc.Payload{}, func(result rpc.Result, err error) {
		if err != nil {
			done(nil, nil, err)
			return
		}
		answer := pack.NewReader(result.Args)
		theirs := make([]table.Summary, answer.Array()/3)
		for i := range theirs {
			theirs[i] = table.Summary{Count: answer.Uint(), Sum: [2]uint64{answer.Uint(), answer.Uint()}}
		}
		r.summarize(keys, count, func(mine []table.Summary, err error) {
			if err == nil && (answer.Err() != nil || len(theirs) != len(mine)) {
				err = rpc.Malformed
			}
			done(mine, theirs, err)
		})
	})
}

// ask allows for the largest result, and for a pipeline's calls if those share the link with it.
func (r *Replica) ask(peer wire.Addr, args *pack.Writer, payload rpc.Payload, done func(rpc.Result, error)) {
	limit := r.host.Config.Timeouts.Send + rpc.TransferTime(int(r.host.Config.MaxPayload))
	if r.budget.used > 0 {
		limit += rpc.TransferTime(maxOpenCalls * maxDiffBytes)
	}
	r.calls.CallWithin(limit, peer, args, payload, done)
}

func (p pull) mend(keys ring.Range, mine, theirs table.Summary, depth int, done func(error)) {
	switch {
	case mine == theirs || theirs.Count == 0:
		done(nil)
		return
	case theirs.Count <= listedAtOnce || mine.Count < theirs.Count/2 || depth == maxDepth:
		p.list(keys, nil, done)
		return
	}
	p.compare(p.peer, keys, parts, func(mine, theirs []table.Summary, err error) {
		if err != nil {
			done(err)
			return
		}
		var differing []int
		for i := range mine {
			if mine[i] != theirs[i] {
				differing = append(differing, i)
			}
		}
		// Where every part differs and one list holds them all, cutting saves little.
		if len(differing) == parts && theirs[0].Count < table.Chunk/parts {
			p.list(keys, nil, done)
			return
		}
		cuts := arcs.Cut(keys, parts)
		machine.Each(differing, func(i int, next func(error)) { p.mend(cuts[i], mine[i], theirs[i], depth+1, next) }, done)
	})
}

func (p pull) list(keys ring.Range, after *table.Record, done func(error)) {
	args := p.calls.Args(OpList)
	args.Range(keys)
	if after == nil {
		args.Nil()
	} else {
		args.Bin(after.Key)
	}
	p.ask(p.peer, args, rpc.Payload{}, func(result rpc.Result, err error) {
		var heads []table.Record
		if err == nil {
			heads, err = ReadList(result.Payload.Bytes, keys, after, p.now())
		}
		if len(heads) == 0 {
			done(err)
			return
		}
		p.adoptBetter(heads, func(err error) {
			if err == nil && pack.NewReader(result.Args).Bool() {
				p.list(keys, &heads[len(heads)-1], done)
			} else {
				done(err)
			}
		})
	})
}

// ReadList refuses heads that are out of the range or of order, which could
// keep a pull going for ever.
func ReadList(list []byte, keys ring.Range, after *table.Record, now table.Time) ([]table.Record, error) {
	var heads []table.Record
	way := func(r *table.Record) ring.ID { return ring.Hash(r.Key).Sub(keys.From).Prev() }
	for r := pack.NewReader(list); r.Len() > 0; after = &heads[len(heads)-1] {
		head := table.ReadHead(r, now)
		if r.Err() != nil || len(heads) == table.Chunk || !keys.Contains(ring.Hash(head.Key)) ||
			after != nil && (way(&head).Less(way(after)) || bytes.Equal(head.Key, after.Key)) {
			return nil, rpc.Malformed
		}
		heads = append(heads, head)
	}
	return heads, nil
}

func (p pull) adoptBetter(heads []table.Record, done func(error)) {
	var better []table.Record
	p.host.Disk.Do(func(kv table.KV) error {
		for _, head := range heads {
			mine, err := p.table.Head(kv, head.Key)
			if err != nil {
				return err
			}
			if head.Replaces(&mine) {
				better = append(better, head)
			}
		}
		return nil
	}, func(err error) {
		if err != nil || len(better) == 0 {
			done(err)
		} else {
			p.adopt(p.peer, better, done)
		}
	})
}

// Fetch returns peer's records for the first of the heads: at least one, and as
// many as make a batch.
func (r *Replica) Fetch(peer wire.Addr, heads []table.Record, done func([]table.Record, error)) {
	var keys pack.Writer
	for _, head := range heads {
		if int64(len(keys.Bytes())+pack.BinSize(len(head.Key))) > min(r.host.Config.MaxPayload, 64<<10) {
			break
		}
		keys.Bin(head.Key)
	}
	r.ask(peer, r.calls.Args(opFetch), rpc.NewPayload(keys.Bytes()), func(result rpc.Result, err error) {
		var records []table.Record
		for batch, now := pack.NewReader(result.Payload.Bytes), r.now(); err == nil && (batch.Len() > 0 || records == nil); {
			record := table.ReadHead(batch, now)
			record.Value = batch.Bin()
			if batch.Err() != nil || len(records) == len(heads) || !bytes.Equal(record.Key, heads[len(records)].Key) {
				err = rpc.Malformed
			}
			records = append(records, record)
		}
		done(records, err)
	})
}
