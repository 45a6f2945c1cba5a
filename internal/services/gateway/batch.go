package gateway

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// batchBytes is the most that is copied into one result, but for the head and the
// framing of its last broadcast. A larger broadcast goes alone, and is not copied.
const batchBytes = 64 << 10

// writeBatch returns the result of opReceive: as many of the log's broadcasts from a cursor on as fit in a batch.
func writeBatch(log *cast.Log, cursor uint64) rpc.Result {
	start, unsent := log.From(cursor)
	var lost uint64
	if start > cursor { // the log has dropped those in between
		lost = start - cursor
	}

	var payload rpc.Payload
	var count int
	alone := len(unsent) > 0 && unsent[0].Size() > batchBytes
	if alone {
		payload = unsent[0].Payload()
		count = 1
	} else {
		payload.Bytes, count = packCopies(unsent)
	}

	var args pack.Writer
	args.Uint(start + uint64(count))
	args.Uint(lost)
	args.Bool(count < len(unsent))
	if alone {
		unsent[0].WriteHead(&args)
	}
	return rpc.Result{Args: args.Bytes(), Payload: payload}
}

// packCopies writes the head and the payload of each copy, until the
// next payload would take the batch over batchBytes. It says how many it wrote.
func packCopies(copies []*cast.Copy) (packed []byte, count int) {
	var w pack.Writer
	for _, c := range copies {
		if len(w.Bytes())+c.Size() > batchBytes {
			break
		}
		c.WriteHead(&w)
		w.Bin(c.Payload().Bytes)
		count++
	}
	return w.Bytes(), count
}

// A batch is the result of opReceive, as the client reads it.
type batch struct {
	// next is the cursor to ask with next, and lost counts the broadcasts that the home had dropped before these.
	next, lost uint64
	// more is set if the home has further broadcasts already.
	more bool
	// head is that of a broadcast that goes alone. Otherwise it is empty.
	head []byte
	// deliveries has a function for each broadcast, which delivers it or returns why the client refuses it.
	deliveries []func() error
}

// readBatchArgs returns a batch without its deliveries.
func readBatchArgs(args []byte) (b batch, err error) {
	r := pack.NewReader(args)
	b.next = r.Uint()
	b.lost = r.Uint()
	b.more = r.Bool()
	b.head = r.Rest()
	return b, r.Err()
}

// readBatch reads a whole batch, and delivers nothing yet. With an error, it still returns as much as it has read.
func readBatch(caster *cast.Caster, result rpc.Result) (batch, error) {
	b, argsErr := readBatchArgs(result.Args)
	if alone := len(b.head) > 0; alone {
		r := pack.NewReader(b.head)
		b.addDelivery(caster.ReadCopy(r), result.Payload)
		return b, r.Err()
	}
	r := pack.NewReader(result.Payload.Bytes)
	for r.Len() > 0 { // an error empties the reader
		deliver := caster.ReadCopy(r)
		b.addDelivery(deliver, rpc.Payload{Bytes: r.Bin()})
	}
	if argsErr != nil {
		return b, argsErr
	}
	return b, r.Err()
}

func (b *batch) addDelivery(deliver func(rpc.Payload) error, p rpc.Payload) {
	b.deliveries = append(b.deliveries, func() error { return deliver(p) })
}
