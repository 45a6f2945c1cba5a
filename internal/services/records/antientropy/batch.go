package antientropy

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

const (
	// batchBytes is the size past which no more records join a batch.
	batchBytes = 1 << 20
	// maxUnfilled bounds the batches whose large values are yet to be read.
	maxUnfilled = 64
	// The batches that are being read share one part in fillShare of max_in_flight.
	fillShare = 8
)

// A batch is the answer to a fetch. To read and hash a large value would hold up all
// other work on the disk, so the batch has a gap for each, which is filled aside.
type batch struct {
	encoded  pack.Writer
	gaps     []gap
	gapBytes int
	// damaged is the keys that it has found corrupt.
	damaged [][]byte
}

type gap struct {
	offset, size int
	read         table.ValueReader
}

func (b *batch) size() int { return len(b.encoded.Bytes()) + b.gapBytes }

// gather adds a record for each of the first keys, until the batch is full.
func (b *batch) gather(t *table.Table, kv table.KV, keys *pack.Reader, now table.Time, withGaps bool) error {
	for count := 0; keys.Len() > 0 && count < table.Chunk && b.size() < batchBytes; count++ {
		key := table.ReadKey(keys)
		if keys.Err() != nil {
			return rpc.Malformed
		}
		record, err := t.Head(kv, key)
		if err != nil {
			return err
		}
		if read := t.Reader(kv, &record); read != nil && withGaps {
			record.WriteHead(&b.encoded, now)
			b.encoded.BinHeader(record.Size())
			b.gaps = append(b.gaps, gap{offset: len(b.encoded.Bytes()), size: record.Size(), read: read})
			b.gapBytes += record.Size()
			continue
		}
		known := record.Corrupt
		if err := t.Load(kv, &record); err != nil {
			return err
		}
		if record.Corrupt && !known {
			b.damaged = append(b.damaged, key)
		}
		record.WriteHead(&b.encoded, now)
		b.encoded.Bin(record.Value)
	}
	return nil
}

// fill returns the whole batch, unless one of its large values cannot be read.
func (b *batch) fill() (whole rpc.Payload, ok bool) {
	data, encoded, done := make([]byte, 0, b.size()), b.encoded.Bytes(), 0
	for _, g := range b.gaps {
		data, done = append(data, encoded[done:g.offset]...), g.offset
		data = data[:len(data)+g.size]
		if !g.read(data[len(data)-g.size:]) {
			return rpc.Payload{}, false
		}
	}
	return rpc.NewPayload(append(data, encoded[done:]...)), true
}

// serveFetch tries again with no gaps if they cannot be filled. That finds out whether
// the value has been replaced, is damaged, or is on a disk that fails or hangs.
func (r *Replica) serveFetch(request *rpc.Request, keys []byte, withGaps bool) {
	var b batch
	var whole rpc.Payload
	now := r.now()
	r.host.Disk.Do(func(kv table.KV) error {
		err := b.gather(r.table, kv, pack.NewReader(keys), now, withGaps)
		whole = rpc.NewPayload(b.encoded.Bytes())
		return err
	}, func(err error) {
		for _, key := range b.damaged {
			r.FoundCorrupt(key)
		}
		switch {
		case err != nil:
			request.Refuse(rpc.DiskStatus(err))
		case len(b.gaps) == 0:
			request.Reply(nil, whole)
		case r.unfilled == maxUnfilled:
			request.Refuse(rpc.Busy)
		default:
			r.replyOnceFilled(request, &b, func() { r.serveFetch(request, keys, false) })
		}
	})
}

func (r *Replica) replyOnceFilled(request *rpc.Request, b *batch, otherwise func()) {
	r.unfilled++
	r.filling.Acquire(int64(b.size()), func(permit *machine.Permit) {
		var whole rpc.Payload
		var filled bool
		r.host.Disk.Aside(func() { whole, filled = b.fill() }, func(ended bool) {
			r.unfilled--
			permit.Release()
			if ended && filled {
				request.Reply(nil, whole)
			} else {
				otherwise()
			}
		})
	})
}
