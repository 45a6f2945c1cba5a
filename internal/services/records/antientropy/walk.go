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
	// A segment of up to shortDigests digests is called short. They fit in the call's own
	// datagram, which saves a round trip, and in any max_payload.
	shortDigests = 100
	// Only the first shortSegments of a walk are cut short for speed, as datagrams have no congestion control.
	shortSegments = 16
	// entryBytes is roughly the memory of an entry, besides its key.
	entryBytes = 160
	// A full batch is an answer that reached its size limit before the end of its segment. A walk accepts
	// one for each fullBatchQuota bytes of store.quota. The records of a full batch take at least
	// four times that, so an honest peer stays far below the bound.
	fullBatchQuota = 128 << 10
	// spareBatches is how many more it accepts, for the sake of a tiny quota.
	spareBatches = 64
)

var errEndless = fmt.Errorf("%w: the other node offers several times store.quota in one range", table.ErrFull)

// A walk finds out how a peer's records in a range differ from ours. Each part of the range goes through three stages:
//
//  1. It waits in unread.
//  2. readNext reads our entries in it, and makes them into segments.
//  3. The pipeline runs ask for each segment, which gets the peer's diff and gives it to take.
//
// If an answer covers only some of its segment, the rest goes back to unread.
type walk struct {
	replica *Replica
	peer    wire.Addr
	// maxValue is the size of the largest value that the peer is to send with its head.
	maxValue uint64
	// pruning is set if only the keys that we have matter. The walk then passes
	// over the ranges in which we have nothing, and keeps our entries for take.
	pruning bool
	// allowed is asked before each read of our entries, and ends the walk if it says no.
	allowed func() bool
	// take acts on the peer's answer about a segment.
	take func(s *segment, d *diff, done func(error))

	pipeline pipeline
	// unread is a stack of the ranges whose entries we have yet to read. The last is next.
	unread []ring.Range
	// segmentCount counts the segments so far, to tell the first shortSegments from the rest.
	segmentCount int64
	// fullBatches counts the answers that left some of their segment uncovered. planRest bounds them.
	fullBatches int64
	// shortOnly is set once the peer's max_payload has proved too small for a segment's digests.
	// All later segments are then cut short.
	shortOnly bool
}

// A segment is the range of one call of opDiff, and what we had in it when we looked.
type segment struct {
	keys    ring.Range
	digests digests
	// entries are ours, and sumIndexes has for each the index of its sum in digests. Only pruning keeps them.
	entries    []table.Entry
	sumIndexes []int
	// lastResort is set if it was made under shortOnly, so there is nothing more to try if the peer finds it too large.
	lastResort bool
}

// run starts comparing a range of ids with the peer, and calls done at the end. expectedAnswers is a guess at how
// many answers the peer's differences will fill, so that several can be asked for in parallel. 1 or less means one.
func (w *walk) run(keys ring.Range, expectedAnswers float64, done func(error)) {
	w.pipeline = pipeline{
		budget: &w.replica.budget,
		width:  maxOpenCalls,
		refill: w.readNext,
		done:   done,
	}
	w.plan(keys, expectedAnswers)
	w.pipeline.advance()
}

// plan adds a range to unread. It cuts it into a part for each answer that is expected, rounded up
// to a power of two, but into no more parts than can be asked for at once.
func (w *walk) plan(keys ring.Range, expectedAnswers float64) {
	parts := 1
	for parts < maxOpenCalls && float64(parts) < expectedAnswers {
		parts *= 2
	}
	cuts := arcs.Cut(keys, parts)
	slices.Reverse(cuts) // so that the first is on top of the stack
	w.unread = append(w.unread, cuts...)
}

// readNext is the pipeline's refill. It reads our entries in the next unread range, and adds the steps that
// ask the peer about them. If we have more than segmentRecords there, the rest of the range stays unread.
func (w *walk) readNext(ended func(error)) bool {
	if len(w.unread) == 0 {
		return false
	}
	keys := w.unread[len(w.unread)-1]
	w.unread = w.unread[:len(w.unread)-1]
	var entries []table.Entry
	var more bool
	w.replica.inTurn(w.allowed, func(kv table.KV) (err error) {
		entries, more, err = w.replica.table.Entries(kv, keys, segmentRecords)
		return err
	}, func(err error) {
		if err != nil {
			ended(err)
			return
		}
		if more {
			lastID := entries[len(entries)-1].ID
			w.unread = append(w.unread, ring.Range{From: lastID, To: keys.To})
			keys.To = lastID
		}
		if nothingToPrune := w.pruning && len(entries) == 0; !nothingToPrune {
			w.addSegments(keys, entries)
		}
		ended(nil)
	})
	return true
}

// addSegments makes segments of a range, given all our entries in it. The walk's first few segments are
// made short, for speed, and so are all once the peer has refused a long one. The rest becomes one segment.
func (w *walk) addSegments(keys ring.Range, entries []table.Entry) {
	for w.shortOnly || w.segmentCount < shortSegments {
		fitting := countFitting(entries, shortDigests)
		if fitting == len(entries) {
			break
		}
		lastID := entries[fitting-1].ID
		w.addSegment(ring.Range{From: keys.From, To: lastID}, entries[:fitting])
		keys.From = lastID
		entries = entries[fitting:]
	}
	w.addSegment(keys, entries)
}

// addSegment adds the step that asks the peer about one segment, given all our entries in it.
func (w *walk) addSegment(keys ring.Range, entries []table.Entry) {
	w.segmentCount++
	ours, sumIndexes := digestsOf(entries)
	s := &segment{keys: keys, digests: ours, lastResort: w.shortOnly}
	memory := int64(maxDiffBytes) // for the answer
	if w.pruning {
		s.entries = entries
		s.sumIndexes = sumIndexes
		for i := range entries {
			memory += int64(entryBytes + len(entries[i].Key))
		}
	}
	w.pipeline.add(step{size: memory, run: func(ended func(error)) { w.ask(s, ended) }})
}

// ask is one step: it gets the peer's diff of a segment, and gives that to take. What the diff
// does not cover goes back to unread, and so does all of a segment that the peer finds too large.
func (w *walk) ask(s *segment, ended func(error)) {
	w.replica.askDiff(w.peer, s.keys, s.digests, w.maxValue, func(d *diff, err error) {
		if errors.Is(err, rpc.TooLarge) && !s.lastResort {
			// The digests are over the peer's max_payload. Read the range again, and cut it short.
			w.shortOnly = true
			w.unread = append(w.unread, s.keys)
			ended(nil)
			return
		}
		if err == nil && d.more {
			err = w.planRest(s.keys, d.covered)
		}
		anotherStepFailed := w.pipeline.err != nil
		if err != nil || anotherStepFailed {
			ended(err) // which may be nil, as the pipeline already has the other step's error
			return
		}
		w.take(s, d, ended)
	})
}

// planRest plans the part of a segment that a full batch has not covered. It expects as many differences
// there, for its length, as in the covered part.
//
// Only here can the peer's word add ranges without end. So the bound here ends a walk, whatever the peer says.
func (w *walk) planRest(keys, covered ring.Range) error {
	w.fullBatches++
	maxFullBatches := w.replica.host.Config.Store.Quota/fullBatchQuota + spareBatches
	if w.fullBatches > maxFullBatches {
		return errEndless
	}
	rest := ring.Range{From: covered.To, To: keys.To}
	restLength := rest.To.Sub(rest.From).Fraction()
	coveredLength := covered.To.Sub(covered.From).Fraction()
	w.plan(rest, restLength/coveredLength)
	return nil
}
