package register

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A codec is a reader and a writer that every put and get reuses, to save allocating them.
// Each is good for one message, until the next call of the method that returned it.
type codec struct {
	reader pack.Reader
	writer pack.Writer
}

// reading returns the reader, set to read data.
func (c *codec) reading(data []byte) *pack.Reader {
	c.reader.Reset(data)
	return &c.reader
}

// writing returns the writer, with a new buffer that is large enough for a message about key.
func (c *codec) writing(key []byte) *pack.Writer {
	const otherFieldsSize = 80 // only a guess at the most: the buffer grows if need be
	c.writer.Reset(make([]byte, 0, len(key)+otherFieldsSize))
	return &c.writer
}

// args begins the args of a call about key. It is rpc.Stub.Args, with fewer allocations.
func (c *codec) args(calls *rpc.Stub, op rpc.Op, key []byte) *pack.Writer {
	w := c.writing(key)
	w.Raw(calls.Prefix)
	w.Uint(uint64(op))
	return w
}

// readHeadToStore reads the head of a write. It fails the reader if that has no version, or is marked Corrupt.
func readHeadToStore(args *pack.Reader, now table.Time) table.Record {
	record := table.ReadHead(args, now)
	if !record.Exists() || record.Corrupt {
		args.Fail(rpc.Malformed)
	}
	return record
}

func encodeVersion(w *pack.Writer, v table.Version) {
	w.Uint(v.Time)
	w.Uint(v.Writer)
}

func readVersion(r *pack.Reader) table.Version {
	return table.Version{Time: r.Uint(), Writer: r.Uint()}
}

// encodeRecords writes a head and a value for each record.
func encodeRecords(records []table.Record, now table.Time) rpc.Payload {
	var w pack.Writer
	for i := range records {
		records[i].WriteHead(&w, now)
		w.Bin(records[i].Value)
	}
	return rpc.NewPayload(w.Bytes())
}

// A headReader is table.ReadHead, or readHeadToStore.
type headReader func(r *pack.Reader, now table.Time) table.Record

// readRecords reads what encodeRecords wrote. The caller must then check r.Err.
func readRecords(r *pack.Reader, now table.Time, readHead headReader) (records []table.Record) {
	for r.Len() > 0 && r.Err() == nil {
		record := readHead(r, now)
		record.Value = r.Bin()
		records = append(records, record)
	}
	return records
}

// idOf returns the place of a record's key on the ring.
func idOf(r *table.Record) ring.ID { return ring.Hash(r.Key) }
