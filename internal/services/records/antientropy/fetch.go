package antientropy

import (
	"bytes"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// This file has both ends of opFetch, which asks for whole records by their keys.
//
//	request's payload: the keys
//	result's payload:  a head and a value for each of the first keys, as many as make a batch

const (
	// batchBytes is the size past which no more records join a batch.
	batchBytes = 1 << 20
	// maxFetchKeyBytes bounds the keys in one request.
	maxFetchKeyBytes = 64 << 10
	// maxUnfilled bounds the batches whose large values are yet to be read.
	maxUnfilled = 64
	// The batches whose large values are being read may take max_in_flight / fillDivisor together.
	fillDivisor = 8
)

// Fetch returns peer's records for the first keys of heads, in order: at least one, and as many
// as make a batch. Where peer has no record of a key, the one returned does not exist.
func (r *Replica) Fetch(peer wire.Addr, heads []table.Record, done func([]table.Record, error)) {
	room := min(r.host.Config.MaxPayload, maxFetchKeyBytes)
	var keys pack.Writer
	for _, head := range heads {
		sizeWithKey := len(keys.Bytes()) + pack.BinSize(len(head.Key))
		if int64(sizeWithKey) > room {
			break
		}
		keys.Bin(head.Key)
	}
	r.call(peer, r.calls.Args(opFetch), rpc.NewPayload(keys.Bytes()), func(result rpc.Result, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		done(readBatch(result.Payload.Bytes, heads, r.now()))
	})
}

// readBatch reads the answer to a fetch. It refuses one that is empty, or whose keys are not the first of those asked for.
func readBatch(encoded []byte, asked []table.Record, now table.Time) ([]table.Record, error) {
	var records []table.Record
	r := pack.NewReader(encoded)
	for i := 0; r.Len() > 0; i++ {
		record := table.ReadHead(r, now)
		record.Value = r.Bin()
		wasAskedFor := i < len(asked) && bytes.Equal(record.Key, asked[i].Key)
		if r.Err() != nil || !wasAskedFor {
			return nil, rpc.Malformed
		}
		records = append(records, record)
	}
	if len(records) == 0 {
		return nil, rpc.Malformed
	}
	return records, nil
}

// A readMode says when a batch's large values are read.
type readMode int

const (
	// readAside leaves a gap in the batch for each, and fills it later through Disk.Aside.
	// To read and hash a large value in the disk's own work would hold up all its other work.
	readAside readMode = iota
	// readInWork reads them with the small ones. Only this tells why a value cannot be
	// read: it has been replaced, it is damaged, or the disk fails or hangs.
	readInWork
)

// serveFetch answers a fetch of the encoded keys, and reports any damaged values that it
// meets. If a large value cannot be read aside, it starts again with readInWork.
func (r *Replica) serveFetch(request *rpc.Request, keys []byte, mode readMode) {
	b := &batch{loader: loader{table: r.table}, mode: mode, now: r.now()}
	var withoutGaps rpc.Payload // the answer, if the batch turns out to have no gaps
	r.host.Disk.Do(func(kv table.KV) error {
		err := b.gather(kv, pack.NewReader(keys))
		withoutGaps = rpc.NewPayload(b.encoded.Bytes()) // this hashes it, so it is done off the handler
		return err
	}, func(err error) {
		r.reportDamage(&b.loader)
		switch {
		case err != nil:
			request.Refuse(rpc.DiskStatus(err))
		case len(b.gaps) == 0:
			request.Reply(nil, withoutGaps)
		case r.unfilled == maxUnfilled:
			request.Refuse(rpc.Busy)
		default:
			r.replyOnceFilled(request, b, func() { r.serveFetch(request, keys, readInWork) })
		}
	})
}

// replyOnceFilled waits for room in memory, fills the batch's gaps, and replies with it.
// If a value cannot be read, or the reading hangs, it calls failed and does not reply.
func (r *Replica) replyOnceFilled(request *rpc.Request, b *batch, failed func()) {
	r.unfilled++
	r.fillMemory.Acquire(int64(b.size()), func(permit *machine.Permit) {
		var whole rpc.Payload
		var filled bool
		r.host.Disk.Aside(func() { whole, filled = b.fill() }, func(ended bool) {
			r.unfilled--
			permit.Release()
			if ended && filled { // in this order: work that has not ended may still write to filled
				request.Reply(nil, whole)
			} else {
				failed()
			}
		})
	})
}

// A batch is the answer to a fetch, while it is being made.
type batch struct {
	loader loader
	mode   readMode
	now    table.Time

	// encoded has all of the answer but the bytes of the gaps.
	encoded  pack.Writer
	gaps     []gap
	gapBytes int
}

// A gap stands for a large value that is yet to be read. It belongs at offset in the batch's encoded bytes.
type gap struct {
	offset, size int
	read         table.ValueReader
}

// size returns how long the batch will be once its gaps are filled.
func (b *batch) size() int { return len(b.encoded.Bytes()) + b.gapBytes }

// gather adds a record for each of the first keys, until the batch is full.
func (b *batch) gather(kv table.KV, keys *pack.Reader) error {
	for count := 0; keys.Len() > 0; count++ {
		if full := count == table.Chunk || b.size() >= batchBytes; full {
			break
		}
		key := table.ReadKey(keys)
		if keys.Err() != nil {
			return rpc.Malformed
		}
		if err := b.add(kv, key); err != nil {
			return err
		}
	}
	return nil
}

// add adds the head of a key's record, and then its value or a gap for that.
func (b *batch) add(kv table.KV, key []byte) error {
	record, err := b.loader.table.Head(kv, key)
	if err != nil {
		return err
	}
	readLater := b.loader.table.Reader(kv, &record)
	if readLater != nil && b.mode == readAside {
		record.WriteHead(&b.encoded, b.now)
		b.encoded.BinHeader(record.Size())
		b.gaps = append(b.gaps, gap{offset: len(b.encoded.Bytes()), size: record.Size(), read: readLater})
		b.gapBytes += record.Size()
		return nil
	}
	if err := b.loader.load(kv, &record); err != nil {
		return err
	}
	record.WriteHead(&b.encoded, b.now)
	b.encoded.Bin(record.Value)
	return nil
}

// fill returns the whole batch, with each large value read into its gap. It reports false if one cannot be read.
func (b *batch) fill() (payload rpc.Payload, ok bool) {
	encoded := b.encoded.Bytes()
	whole := make([]byte, b.size())
	rest := whole // the part that is yet to be written
	copied := 0   // how much of encoded is in whole
	for _, g := range b.gaps {
		beforeGap := copy(rest, encoded[copied:g.offset])
		copied = g.offset
		rest = rest[beforeGap:]
		if !g.read(rest[:g.size]) {
			return rpc.Payload{}, false
		}
		rest = rest[g.size:]
	}
	copy(rest, encoded[copied:])
	return rpc.NewPayload(whole), true
}
