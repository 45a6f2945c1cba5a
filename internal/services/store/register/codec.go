package register

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A codec is a reader and a writer that are reused where every call passes, for one message at a time.
type codec struct {
	reader pack.Reader
	writer pack.Writer
}

func (c *codec) reading(data []byte) *pack.Reader {
	c.reader.Reset(data)
	return &c.reader
}

// writing begins a message with room for a key.
func (c *codec) writing(key []byte) *pack.Writer {
	const otherFields = 80
	c.writer.Reset(make([]byte, 0, len(key)+otherFields))
	return &c.writer
}

// args is rpc.Stub.Args without its allocations.
func (c *codec) args(calls *rpc.Stub, op rpc.Op, key []byte) *pack.Writer {
	w := c.writing(key)
	w.Raw(calls.Prefix)
	w.Uint(uint64(op))
	return w
}

// readWrite reads a head that must be fit to store.
func readWrite(args *pack.Reader, now table.Time) table.Record {
	record := table.ReadHead(args, now)
	if !record.Exists() || record.Corrupt {
		args.Fail(rpc.Malformed)
	}
	return record
}

func writeVersion(w *pack.Writer, v table.Version) {
	w.Uint(v.Time)
	w.Uint(v.Writer)
}

func readVersion(r *pack.Reader) table.Version {
	return table.Version{Time: r.Uint(), Writer: r.Uint()}
}

// encodeRecords writes a head and a value for each.
func encodeRecords(records []table.Record, now table.Time) rpc.Payload {
	var w pack.Writer
	for i := range records {
		records[i].WriteHead(&w, now)
		w.Bin(records[i].Value)
	}
	return rpc.NewPayload(w.Bytes())
}

// readRecords reads what encodeRecords wrote, with readHead for each head.
func readRecords(r *pack.Reader, now table.Time, readHead func(*pack.Reader, table.Time) table.Record) (records []table.Record) {
	for r.Len() > 0 && r.Err() == nil {
		record := readHead(r, now)
		record.Value = r.Bin()
		records = append(records, record)
	}
	return records
}

func idOf(r *table.Record) ring.ID { return ring.Hash(r.Key) }
