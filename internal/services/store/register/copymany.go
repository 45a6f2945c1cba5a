package register

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// This file has both ends of OpCopyMany, by which a restore writes a batch of records to a holder.
// Its payloads are also those of OpRestore, between a client and its home.

// askToCopyMany is the question that has each node store a batch.
type askToCopyMany struct {
	plainQuestion
	restore *restore
	// records is the batch, in order of id, and payload is their encoding.
	records []placedRecord
	payload rpc.Payload
	// view is the one that the batch was last cut for, or nil.
	view *view.View
}

func (*askToCopyMany) writes() bool { return true }

// begin cuts the batch down to the records that the poll's new view is for, and encodes those.
// It gives the others back to the restore, which makes new batches of them.
func (q *askToCopyMany) begin(p *poll) {
	count := p.caller.countInFirstArc(q.records)
	others := q.records[count:]
	q.records = q.records[:count]
	q.payload = encodeBatch(q.records, p.caller.host.Now())
	stale := q.view // the node may still know only this one for the others
	q.restore.send(others, stale)
	q.view = p.view
}

func (q *askToCopyMany) request(p *poll, node int, _ bool) (*pack.Writer, rpc.Payload) {
	return p.seatArgs(shared.OpCopyMany, node), q.payload
}

// readReply marks in the restore the records that a node has found outdated. Its reply has nothing else.
func (q *askToCopyMany) readReply(_ *poll, _ int, result rpc.Result) (reply, error) {
	payload := pack.NewReader(result.Payload.Bytes)
	q.restore.readOutdated(q.records, payload)
	return reply{}, shared.Malformed(payload)
}

// ServeCopyMany stores a batch, and says for which of its records the node has kept something else.
func (s *Server) ServeCopyMany(r *rpc.Request, args *pack.Reader) {
	seat := view.ReadSeat(args)
	if !r.Valid(args) {
		return
	}
	r.Whole(func(payload rpc.Payload) {
		if records, ok := readBatchOrRefuse(r, payload, s.host.Now()); ok {
			s.copyMany(r, seat, records)
		}
	})
}

// copyMany stores records a chunk at a time, so that other calls get to the disk in between, and then
// answers the request and the keys' watchers. It checks the seat before each chunk, since the view may have changed.
func (s *Server) copyMany(r *rpc.Request, seat view.Seat, records []table.Record) {
	outdated := make([]bool, 0, len(records))
	now := s.host.Now()
	storeChunk := func(chunk []table.Record, next func(error)) {
		if !s.admitAll(r, chunk, seat) {
			return // the request has been refused, so nothing more is to be done
		}
		s.host.Disk.Do(func(kv table.KV) error {
			for _, record := range chunk {
				found, err := s.put(kv, record, now)
				if err != nil {
					return err
				}
				outdated = append(outdated, found.Outdates(&record))
			}
			return nil
		}, next)
	}
	chunks := slices.Collect(slices.Chunk(records, table.Chunk))
	machine.Each(chunks, storeChunk, func(err error) {
		if err != nil {
			r.Refuse(rpc.DiskStatus(err))
			return
		}
		r.Reply(nil, encodeOutdated(outdated))
		for i := range records {
			s.Stored(&records[i])
		}
	})
}

// admitAll is admit for the key of each record.
func (s *Server) admitAll(r *rpc.Request, records []table.Record, seat view.Seat) bool {
	for i := range records {
		if !s.admit(r, idOf(&records[i]), seat) {
			return false
		}
	}
	return true
}

// encodeBatch returns the payload of a request.
func encodeBatch(placed []placedRecord, now table.Time) rpc.Payload {
	records := make([]table.Record, len(placed))
	for i := range placed {
		records[i] = placed[i].Record
	}
	return encodeRecords(records, now)
}

// readBatchOrRefuse reads what encodeBatch wrote. If that is malformed, or over
// the bounds of a restore, it refuses the request and reports false.
func readBatchOrRefuse(r *rpc.Request, payload rpc.Payload, now table.Time) (records []table.Record, ok bool) {
	if len(payload.Bytes) > MaxRestoreBytes {
		r.Refuse(rpc.TooLarge)
		return nil, false
	}
	batch := pack.NewReader(payload.Bytes)
	records = readRecords(batch, now, readHeadToStore)
	if len(records) > MaxRestoreRecords {
		batch.Fail(rpc.Malformed)
	}
	return records, r.Valid(batch)
}

// encodeOutdated returns the payload of a result: the index in the batch of each record that is outdated.
func encodeOutdated(outdated []bool) rpc.Payload {
	var w pack.Writer
	for i, isOutdated := range outdated {
		if isOutdated {
			w.Uint(uint64(i))
		}
	}
	return rpc.NewPayload(w.Bytes())
}

// readOutdated reads what encodeOutdated wrote of a batch, and marks those records in the restore's result.
func (r *restore) readOutdated(batch []placedRecord, payload *pack.Reader) {
	for payload.Len() > 0 && payload.Err() == nil {
		if i := payload.Uint(); i < uint64(len(batch)) {
			r.outdated[batch[i].index] = true
		} else {
			payload.Fail(rpc.Malformed)
		}
	}
}
