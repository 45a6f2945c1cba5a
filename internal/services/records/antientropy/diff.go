package antientropy

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// This file has both ends of opDiff. The caller sends the digests of what it has in a segment
// of the ring, and the answer has the records that differ, as many as make a batch:
// diffRecords of them, or batchBytes.
//
//	args:    range, the size of the largest value to send, the number of buckets
//	payload: the digests, 8 bytes each
//	result:  whether more records differ after the last one sent
//	payload: a bitmap of the digests that match; then for each record its head, its value's
//	         size and, unless that is too large, its value
//
// Keys that share an id are never parted, since the caller goes on from an id. That can take a
// segment or an answer a little over its size, so each end accepts twice what the other aims for.

const (
	// segmentRecords bounds the caller's records in one call.
	segmentRecords = 8 * table.Chunk
	// maxDigests is how many digests the peer accepts in one call.
	maxDigests = 2 * segmentRecords

	// diffRecords bounds the records in one answer, and batchBytes their size.
	diffRecords = 4 * table.Chunk
	// maxDiffRecords is how many records the caller accepts in one answer.
	maxDiffRecords = 2 * diffRecords
	// maxDiffBytes is how many bytes the caller accepts. The last value can take an answer over batchBytes.
	// A node takes a result of this size whatever its max_payload.
	maxDiffBytes = 2 * batchBytes
	// maxHeadBytes is the most that a record takes in an answer, besides its key and its value.
	maxHeadBytes = 42

	// maxServedDiffs bounds the calls that wait for this node's disk. It is enough for 8 walks at full speed.
	maxServedDiffs = 8 * maxOpenCalls
)

// A diff is the answer to opDiff.
type diff struct {
	// same has a bit for each of the caller's digests, which is set if the peer has that digest too.
	same bitmap
	// records is the peer's records that may differ from the caller's, in ring order.
	records []offered
	// covered is the part of the segment, from its start, that the answer is about.
	covered ring.Range
	// more is set if that is not the whole segment, because the batch was full.
	more bool
}

// An offered record is one that the peer has.
type offered struct {
	table.Record
	// size is that of its value.
	size uint64
	// withheld is set if it has come without its value, which is larger than the caller asked for.
	withheld bool
}

// askDiff sends peer our digests of keys. The peer withholds each value of over maxValue bytes.
// That must be at most table.MaxInline, as the peer lowers it to that, and both ends must use the same.
func (r *Replica) askDiff(peer wire.Addr, keys ring.Range, ours digests, maxValue uint64, done func(*diff, error)) {
	args := r.calls.Args(opDiff)
	args.Range(keys)
	args.Uint(maxValue)
	args.Uint(uint64(ours.buckets))
	r.call(peer, args, rpc.NewPayload(ours.encode()), func(result rpc.Result, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		done(readDiff(result, keys, len(ours.sums), maxValue, r.now()))
	})
}

// readDiff reads the answer to a call of askDiff, and refuses one that does not fit the call.
func readDiff(result rpc.Result, keys ring.Range, digestCount int, maxValue uint64, now table.Time) (*diff, error) {
	args := pack.NewReader(result.Args)
	payload := pack.NewReader(result.Payload.Bytes)
	d := &diff{more: args.Bool(), same: payload.Bin(), covered: keys}
	if args.Err() != nil || payload.Err() != nil {
		return nil, rpc.Malformed
	}
	if len(d.same) != bitmapBytes(digestCount) || payload.Len() > maxDiffBytes {
		return nil, rpc.Malformed
	}

	var lastID ring.ID
	for payload.Len() > 0 {
		record := readOffered(payload, maxValue, now)
		id := ring.Hash(record.Key)
		inOrder := keys.Contains(id)
		if len(d.records) > 0 {
			inOrder = follows(id, lastID, keys)
		}
		if payload.Err() != nil || !inOrder || len(d.records) == maxDiffRecords {
			return nil, rpc.Malformed
		}
		d.records = append(d.records, record)
		lastID = id
	}

	if d.more {
		// The caller will ask again for the rest. That must be less than the segment, or it would ask
		// for ever. And it must not be empty, since a range with equal ends is the whole ring.
		if len(d.records) == 0 || lastID == keys.To {
			return nil, rpc.Malformed
		}
		d.covered.To = lastID
	}
	return d, nil
}

// readOffered reads what diffBuilder.encodeRecord encoded.
func readOffered(payload *pack.Reader, maxValue uint64, now table.Time) offered {
	record := offered{Record: table.ReadHead(payload, now)}
	record.size = payload.Uint()
	record.withheld = record.size > maxValue
	if !record.withheld {
		record.Value = payload.Bin()
	}
	return record
}

// follows reports whether id is in keys, and not before last, which is in keys.
func follows(id, last ring.ID, keys ring.Range) bool {
	// From the range's end to itself would be the whole ring.
	isAfter := last != keys.To && id.Within(last, keys.To)
	return id == last || isAfter
}

// serveDiff checks a call's args and its payload's size, before it has the payload fetched.
func (r *Replica) serveDiff(request *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	maxValue := min(args.Uint(), table.MaxInline)
	buckets := args.Uint()
	digestCount := request.Size() / digestBytes
	wholeDigests := request.Size()%digestBytes == 0
	if !wholeDigests || digestCount > maxDigests || buckets > uint64(digestCount) {
		args.Fail(rpc.Malformed)
	}
	if !request.Valid(args) {
		return
	}
	request.Whole(func(payload rpc.Payload) {
		r.answerDiff(request, &diffBuilder{
			loader:         loader{table: r.table},
			keys:           keys,
			encodedDigests: payload.Bytes,
			buckets:        int(buckets),
			maxValue:       int(maxValue),
			now:            r.now(),
		})
	})
}

// answerDiff has the disk build the answer, sends it, and reports any damaged values
// that were met. It refuses with rpc.Busy if too many calls are waiting.
func (r *Replica) answerDiff(request *rpc.Request, b *diffBuilder) {
	if r.servedDiffs == maxServedDiffs {
		request.Refuse(rpc.Busy)
		return
	}
	r.servedDiffs++
	var result rpc.Result
	r.inTurn(always, func(kv table.KV) (err error) {
		result, err = b.build(kv)
		return err
	}, func(err error) {
		r.servedDiffs--
		r.reportDamage(&b.loader)
		if err != nil {
			request.Refuse(rpc.DiskStatus(err))
		} else {
			request.Answer(rpc.OK, result)
		}
	})
}

// A diffBuilder makes the answer to one call, as the disk's work.
type diffBuilder struct {
	loader loader
	now    table.Time

	// The rest is what the caller sent.
	keys           ring.Range
	encodedDigests []byte
	buckets        int
	maxValue       int
}

// build compares the caller's digests with our records, and returns the encoded answer.
func (b *diffBuilder) build(kv table.KV) (rpc.Result, error) {
	// The caller's digests cover about segmentRecords at most, so among this many a full batch must differ.
	entries, moreEntries, err := b.loader.table.Entries(kv, b.keys, segmentRecords+diffRecords)
	if err != nil {
		return rpc.Result{}, err
	}
	same, differing := decodeDigests(b.encodedDigests, b.buckets).match(entries)
	heads := b.firstBatch(differing)

	var args, payload pack.Writer
	args.Bool(moreEntries || len(heads) < len(differing))
	payload.Bin(same)
	if err := b.encodeRecords(kv, &payload, heads); err != nil {
		return rpc.Result{}, err
	}
	return rpc.Result{Args: args.Bytes(), Payload: rpc.NewPayload(payload.Bytes())}, nil
}

// firstBatch returns the heads of as many of the first entries as make one answer. It does not part keys that share an id.
func (b *diffBuilder) firstBatch(entries []*table.Entry) (heads []table.Record) {
	size := 0
	for i, e := range entries {
		full := i >= diffRecords || size >= batchBytes
		if full && e.ID != entries[i-1].ID {
			break
		}
		heads = append(heads, e.Record)
		size += maxHeadBytes + len(e.Key)
		if !b.withholds(&e.Record) {
			size += e.Size()
		}
	}
	return heads
}

// withholds reports whether a record's value is larger than the caller wants to be sent.
func (b *diffBuilder) withholds(head *table.Record) bool { return head.Size() > b.maxValue }

// encodeRecords appends the record of each head to payload. It first
// reads the values that are to be sent in one scan, which is faster.
func (b *diffBuilder) encodeRecords(kv table.KV, payload *pack.Writer, heads []table.Record) error {
	toLoad := slices.DeleteFunc(slices.Clone(heads), func(head table.Record) bool { return b.withholds(&head) })
	cached, err := b.loader.table.ValuesAhead(kv, toLoad)
	if err != nil {
		return err
	}
	for i := range heads {
		if err := b.encodeRecord(cached, payload, &heads[i]); err != nil {
			return err
		}
	}
	return nil
}

// encodeRecord appends to payload a record's head, the size of its value and, unless that is
// withheld, the value. It loads the value into record, and so may mark that Corrupt in the table.
func (b *diffBuilder) encodeRecord(kv table.KV, payload *pack.Writer, record *table.Record) error {
	if b.withholds(record) {
		record.WriteHead(payload, b.now)
		payload.Uint(uint64(record.Size()))
		return nil
	}
	// This goes before the head, as it may find the record corrupt.
	if err := b.loader.load(kv, record); err != nil {
		return err
	}
	record.WriteHead(payload, b.now)
	payload.Uint(uint64(len(record.Value)))
	payload.Bin(record.Value)
	return nil
}
