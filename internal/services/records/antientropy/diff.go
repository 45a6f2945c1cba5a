package antientropy

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// This file has both ends of opDiff. The caller sends the digests of what it has in a slice
// of the ring, and the answer has the records that differ, as many as make a batch.
//
//	args:    range, the size of the largest value to send, the number of buckets
//	payload: the digests, 8 bytes each
//	result:  whether more records differ after the last one sent
//	payload: a bitmap of the digests that match; then for each record its head, its value's
//	         size and, unless that is too large, its value

const (
	// sliceRecords bounds the caller's records in one call.
	sliceRecords = 8 * table.Chunk
	// diffRecords bounds the records in one answer.
	diffRecords = 4 * table.Chunk
	// maxDigests is what the peer accepts. A slice can be over sliceRecords, as keys with one id stay together.
	maxDigests = 2 * sliceRecords
	// maxDiffBytes is what the caller accepts. The last value can take an answer over batchBytes.
	// A node takes a result of this size whatever its max_payload.
	maxDiffBytes = 2 * batchBytes
	// maxHeadBytes is the most that a record takes in an answer, besides its key and its value.
	maxHeadBytes = 42
	// maxServedDiffs bounds the calls that wait for this node's disk.
	maxServedDiffs = 8 * maxOpenCalls
)

// A diff is the answer to opDiff.
type diff struct {
	// same has the caller's digests that the peer has too.
	same    bitmap
	records []offered
	// covered is the part of the slice that the answer is about. If that is not all, more is set.
	covered ring.Range
	more    bool
}

// An offered record is a peer's. If it is withheld, it has come without its value.
type offered struct {
	table.Record
	size     uint64
	withheld bool
}

func (r *Replica) askDiff(peer wire.Addr, keys ring.Range, ours digests, maxValue uint64, done func(*diff, error)) {
	args := r.calls.Args(opDiff)
	args.Range(keys)
	args.Uint(maxValue)
	args.Uint(uint64(ours.buckets))
	r.ask(peer, args, rpc.NewPayload(ours.encode()), func(result rpc.Result, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		done(readDiff(result, keys, len(ours.sums), maxValue, r.now()))
	})
}

func readDiff(result rpc.Result, keys ring.Range, digestCount int, maxValue uint64, now table.Time) (*diff, error) {
	args, payload := pack.NewReader(result.Args), pack.NewReader(result.Payload.Bytes)
	d := &diff{more: args.Bool(), same: payload.Bin(), covered: keys}
	if args.Err() != nil || payload.Err() != nil || len(d.same) != bitmapBytes(digestCount) || payload.Len() > maxDiffBytes {
		return nil, rpc.Malformed
	}
	last := keys.From
	for payload.Len() > 0 {
		record := offered{Record: table.ReadHead(payload, now), size: payload.Uint()}
		record.withheld = record.size > maxValue
		if !record.withheld {
			record.Value = payload.Bin()
		}
		id := ring.Hash(record.Key)
		inOrder := keys.Contains(id)
		if len(d.records) > 0 {
			inOrder = follows(id, last, keys)
		}
		if payload.Err() != nil || !inOrder || len(d.records) == 2*diffRecords {
			return nil, rpc.Malformed
		}
		d.records = append(d.records, record)
		last = id
	}
	if d.more {
		// What is left must be less than the slice, and not empty, which would stand for the whole ring.
		if len(d.records) == 0 || last == keys.To {
			return nil, rpc.Malformed
		}
		d.covered.To = last
	}
	return d, nil
}

// follows reports whether id is in keys, and not before last.
func follows(id, last ring.ID, keys ring.Range) bool {
	isAfter := last != keys.To && id.Within(last, keys.To)
	return id == last || isAfter
}

func (r *Replica) serveDiff(request *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	maxValue := min(args.Uint(), table.MaxInline)
	buckets := args.Uint()
	count := request.Size() / digestBytes
	if request.Size()%digestBytes != 0 || count > maxDigests || buckets > uint64(count) {
		args.Fail(rpc.Malformed)
	}
	if !request.Valid(args) {
		return
	}
	request.Whole(func(payload rpc.Payload) {
		if r.servedDiffs == maxServedDiffs {
			request.Refuse(rpc.Busy)
			return
		}
		r.servedDiffs++
		w := diffWriter{table: r.table, maxValue: int(maxValue), now: r.now()}
		var result rpc.Result
		r.inTurn(always, func(kv table.KV) (err error) {
			result, err = w.write(kv, keys, decodeDigests(payload.Bytes, int(buckets)))
			return err
		}, func(err error) {
			r.servedDiffs--
			for _, key := range w.damaged {
				r.FoundCorrupt(key)
			}
			if err != nil {
				request.Refuse(rpc.DiskStatus(err))
			} else {
				request.Answer(rpc.OK, result)
			}
		})
	})
}

// A diffWriter makes one answer, as the disk's work.
type diffWriter struct {
	table    *table.Table
	maxValue int
	now      table.Time
	// damaged is the keys that it has found corrupt.
	damaged [][]byte
}

func (w *diffWriter) write(kv table.KV, keys ring.Range, theirs digests) (rpc.Result, error) {
	// If we have more than this, a full batch of them differs.
	entries, more, err := w.table.Entries(kv, keys, sliceRecords+diffRecords)
	if err != nil {
		return rpc.Result{}, err
	}
	same, differing := theirs.match(entries)
	heads := w.firstBatch(differing)
	sentWhole := slices.DeleteFunc(slices.Clone(heads), func(head table.Record) bool { return w.withholds(&head) })
	kv, err = w.table.ValuesAhead(kv, sentWhole)
	var args, payload pack.Writer
	payload.Bin(same)
	for i := 0; i < len(heads) && err == nil; i++ {
		err = w.add(kv, &payload, &heads[i])
	}
	args.Bool(more || len(heads) < len(differing))
	return rpc.Result{Args: args.Bytes(), Payload: rpc.NewPayload(payload.Bytes())}, err
}

// firstBatch does not part two keys with one id, as the caller goes on from the last id.
func (w *diffWriter) firstBatch(entries []*table.Entry) (heads []table.Record) {
	size := 0
	for i, e := range entries {
		full := i >= diffRecords || size >= batchBytes
		if full && e.ID != entries[i-1].ID {
			break
		}
		heads = append(heads, e.Record)
		size += maxHeadBytes + len(e.Key)
		if !w.withholds(&e.Record) {
			size += e.Size()
		}
	}
	return heads
}

func (w *diffWriter) withholds(head *table.Record) bool { return head.Size() > w.maxValue }

func (w *diffWriter) add(kv table.KV, payload *pack.Writer, record *table.Record) error {
	if w.withholds(record) {
		record.WriteHead(payload, w.now)
		payload.Uint(uint64(record.Size()))
		return nil
	}
	known := record.Corrupt
	if err := w.table.Load(kv, record); err != nil {
		return err
	}
	if record.Corrupt && !known {
		w.damaged = append(w.damaged, record.Key)
	}
	record.WriteHead(payload, w.now)
	payload.Uint(uint64(len(record.Value)))
	payload.Bin(record.Value)
	return nil
}
