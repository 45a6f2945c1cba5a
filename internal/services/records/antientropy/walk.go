package antientropy

import (
	"errors"
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// inlineDigests fit in the call's datagram, which saves a round trip, and in any max_payload.
	inlineDigests = 100
	// Only the first inlineSlices of a walk are so short, as datagrams have no congestion control.
	inlineSlices = 16
	// entryBytes is about the memory of an entry, besides its key.
	entryBytes = 160
	// A walk accepts one full batch for each fullBatchQuota bytes of store.quota.
	// A full batch takes at least four times that, so an honest peer stays far below the bound.
	fullBatchQuota = 128 << 10
	// spareBatches is how many more it accepts, for the sake of a tiny quota.
	spareBatches = 64
)

var errEndless = fmt.Errorf("%w: the other node offers several times store.quota in one range", table.ErrFull)

// A walk goes over a range in slices, and finds out for each how the peer's records differ from ours.
type walk struct {
	replica *Replica
	peer    wire.Addr
	// maxValue is the size of the largest value that the peer is to send unasked.
	maxValue uint64
	// onlyOurs passes over the slices in which we have nothing, and keeps our entries for take.
	onlyOurs bool
	allowed  func() bool
	take     func(s *slice, d *diff, done func(error))

	pipeline pipeline
	// unread is the ranges whose digests are yet to be made, the next one last.
	unread []ring.Range
	// slices and fullBatches count those so far.
	slices, fullBatches int64
	// inlineOnly is set once the peer's max_payload has proved too small for a long slice.
	inlineOnly bool
}

// A slice is a range, and what we had in it when we looked.
type slice struct {
	keys    ring.Range
	digests digests
	entries []table.Entry
	// indexes has, for each entry, that of its digest.
	indexes []int
	// lastResort is set if it was cut to suit any max_payload, so that a refusal is final.
	lastResort bool
}

// run is told about how many batches to expect, so that it can ask for them all at once.
func (w *walk) run(keys ring.Range, batches float64, done func(error)) {
	w.pipeline = pipeline{budget: &w.replica.budget, width: maxOpenCalls, refill: w.read, done: done}
	w.plan(keys, batches)
	w.pipeline.advance()
}

// plan cuts a range into parts of no more than a batch, or as many as can be asked for at once.
func (w *walk) plan(keys ring.Range, batches float64) {
	parts := 1
	for parts < maxOpenCalls && float64(parts) < batches {
		parts *= 2
	}
	cuts := arcs.Cut(keys, parts)
	slices.Reverse(cuts)
	w.unread = append(w.unread, cuts...)
}

// read makes steps of our first records in the next range.
func (w *walk) read(ended func(error)) bool {
	if len(w.unread) == 0 {
		return false
	}
	keys := w.unread[len(w.unread)-1]
	w.unread = w.unread[:len(w.unread)-1]
	var entries []table.Entry
	var more bool
	w.replica.inTurn(w.allowed, func(kv table.KV) (err error) {
		entries, more, err = w.replica.table.Entries(kv, keys, sliceRecords)
		return err
	}, func(err error) {
		if err != nil {
			ended(err)
			return
		}
		if more {
			last := entries[len(entries)-1].ID
			w.unread = append(w.unread, ring.Range{From: last, To: keys.To})
			keys.To = last
		}
		if len(entries) > 0 || !w.onlyOurs {
			w.addSlices(keys, entries)
		}
		ended(nil)
	})
	return true
}

// addSlices is given all our entries in keys.
func (w *walk) addSlices(keys ring.Range, entries []table.Entry) {
	for w.inlineOnly || w.slices < inlineSlices {
		count := fitting(entries, inlineDigests)
		if count == len(entries) {
			break
		}
		last := entries[count-1].ID
		w.addSlice(ring.Range{From: keys.From, To: last}, entries[:count])
		keys.From = last
		entries = entries[count:]
	}
	w.addSlice(keys, entries)
}

func (w *walk) addSlice(keys ring.Range, entries []table.Entry) {
	w.slices++
	ours, indexes := digestsOf(entries)
	s := &slice{keys: keys, digests: ours, lastResort: w.inlineOnly}
	size := int64(maxDiffBytes)
	if w.onlyOurs {
		s.entries = entries
		s.indexes = indexes
		for i := range entries {
			size += int64(entryBytes + len(entries[i].Key))
		}
	}
	w.pipeline.add(step{size: size, run: func(ended func(error)) { w.ask(s, ended) }})
}

func (w *walk) ask(s *slice, ended func(error)) {
	w.replica.askDiff(w.peer, s.keys, s.digests, w.maxValue, func(d *diff, err error) {
		if errors.Is(err, rpc.TooLarge) && !s.lastResort {
			w.inlineOnly = true
			w.unread = append(w.unread, s.keys)
			ended(nil)
			return
		}
		if err == nil && d.more {
			err = w.planRest(s.keys, d.covered)
		}
		if err != nil || w.pipeline.err != nil {
			ended(err)
			return
		}
		w.take(s, d, ended)
	})
}

// planRest expects the rest of a slice to be as dense as the part that a full batch has covered.
// Only this adds work on the peer's word, so its bound ends a walk whatever the peer says.
func (w *walk) planRest(keys, covered ring.Range) error {
	w.fullBatches++
	if w.fullBatches > w.replica.host.Config.Store.Quota/fullBatchQuota+spareBatches {
		return errEndless
	}
	rest := ring.Range{From: covered.To, To: keys.To}
	w.plan(rest, rest.To.Sub(rest.From).Fraction()/covered.To.Sub(covered.From).Fraction())
	return nil
}
