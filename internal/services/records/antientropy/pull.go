package antientropy

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// shortList is the number of records up to which a list is cheaper than another round of summaries.
	shortList = 24
	// maxDepth bounds how often a range is cut, whatever summaries a peer sends. It is enough for 16^8 records.
	maxDepth = 8
)

// An Adopt is given heads of a peer's that replace this node's. It gets and
// stores their records as it sees fit, and then calls done. An error ends the pull.
type Adopt func(peer wire.Addr, heads []table.Record, done func(error))

// A pull is one call of Pull.
type pull struct {
	replica *Replica
	peer    wire.Addr
	adopt   Adopt
}

// Pull passes adopt every head in keys that peer has and that is better than
// this node's, a chunk at a time.
func (r *Replica) Pull(peer wire.Addr, keys ring.Range, adopt Adopt, done func(error)) {
	p := pull{replica: r, peer: peer, adopt: adopt}
	r.compare(peer, keys, 1, func(ours, theirs []table.Summary, err error) {
		if err != nil {
			done(err)
			return
		}
		p.mend(keys, ours[0], theirs[0], 0, done)
	})
}

// mend pulls one range, given both nodes' summaries of it. It either lists all the peer's heads there, or
// cuts the range to find out where it differs. depth is how many cuts have led to this range.
func (p pull) mend(keys ring.Range, ours, theirs table.Summary, depth int, done func(error)) {
	weLackMost := ours.Count < theirs.Count/2
	switch {
	case ours == theirs || theirs.Count == 0: // the peer has nothing to give
		done(nil)
	case theirs.Count <= shortList || weLackMost || depth == maxDepth:
		p.listAndAdopt(keys, nil, done)
	default:
		p.mendByParts(keys, depth, done)
	}
}

// mendByParts compares the summaries of a range's parts, and mends in turn those that differ.
func (p pull) mendByParts(keys ring.Range, depth int, done func(error)) {
	p.replica.compare(p.peer, keys, cutParts, func(ours, theirs []table.Summary, err error) {
		if err != nil {
			done(err)
			return
		}
		var differing []int
		for i := range ours {
			if ours[i] != theirs[i] {
				differing = append(differing, i)
			}
		}
		// If every part differs, one list of the whole range is cheaper than one of each.
		allDiffer := len(differing) == cutParts
		fitsOnePage := theirs[0].Count < table.Chunk/cutParts // judging by the first part
		if allDiffer && fitsOnePage {
			p.listAndAdopt(keys, nil, done)
			return
		}
		parts := arcs.Cut(keys, cutParts)
		machine.Each(differing, func(i int, next func(error)) {
			p.mend(parts[i], ours[i], theirs[i], depth+1, next)
		}, done)
	})
}

// listAndAdopt goes through the peer's heads in keys a page at a time, from just after a head or from the start.
func (p pull) listAndAdopt(keys ring.Range, after *table.Record, done func(error)) {
	p.replica.askList(p.peer, keys, after, func(heads []table.Record, more bool, err error) {
		if err != nil || len(heads) == 0 {
			done(err)
			return
		}
		p.adoptBetter(heads, func(err error) {
			if err == nil && more {
				p.listAndAdopt(keys, &heads[len(heads)-1], done)
			} else {
				done(err)
			}
		})
	})
}

// adoptBetter passes adopt those of the peer's heads that replace ours, if there are any.
func (p pull) adoptBetter(heads []table.Record, done func(error)) {
	var better []table.Record
	p.replica.host.Disk.Do(func(kv table.KV) error {
		for _, head := range heads {
			ours, err := p.replica.table.Head(kv, head.Key)
			if err != nil {
				return err
			}
			if head.Replaces(&ours) {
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
