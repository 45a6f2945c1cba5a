package antientropy

import (
	"bytes"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// This file has both ends of OpList, which asks for one page of the heads in a range.
//
//	args:    range, the last key of the page before or nil
//	result:  whether there are more pages
//	payload: up to table.Chunk heads, in ring order

// askList gets the page of peer's heads that follows the head previous
// or, if that is nil, the first page. A failure brings no heads.
func (r *Replica) askList(peer wire.Addr, keys ring.Range, previous *table.Record,
	done func(heads []table.Record, more bool, err error),
) {
	args := r.calls.Args(OpList)
	args.Range(keys)
	if previous == nil {
		args.Nil()
	} else {
		args.Bin(previous.Key)
	}
	r.call(peer, args, rpc.Payload{}, func(result rpc.Result, err error) {
		if err != nil {
			done(nil, false, err)
			return
		}
		heads, err := ReadList(result.Payload.Bytes, keys, previous, r.now())
		more := pack.NewReader(result.Args).Bool()
		done(heads, more, err)
	})
}

// ReadList reads the payload of an answer to OpList. It refuses a page that is too long, and heads
// that are out of the range or of order, with which a peer could keep its caller going for ever.
// The parameter after is the last head of the page before, or nil.
func ReadList(list []byte, keys ring.Range, after *table.Record, now table.Time) ([]table.Record, error) {
	var heads []table.Record
	previous := after
	r := pack.NewReader(list)
	for r.Len() > 0 {
		head := table.ReadHead(r, now)
		if r.Err() != nil || len(heads) == table.Chunk {
			return nil, rpc.Malformed
		}
		if !mayBeListedNext(head.Key, previous, keys) {
			return nil, rpc.Malformed
		}
		heads = append(heads, head)
		previous = &heads[len(heads)-1]
	}
	return heads, nil
}

// mayBeListedNext reports whether key may follow previous, which is nil at the start, in a list of the range keys.
func mayBeListedNext(key []byte, previous *table.Record, keys ring.Range) bool {
	id := ring.Hash(key)
	if !keys.Contains(id) {
		return false
	}
	if previous == nil {
		return true
	}
	// The range may pass the ring's zero, so compare the distances from its start.
	start := keys.From.Next()
	goesBack := id.Sub(start).Less(ring.Hash(previous.Key).Sub(start))
	return !goesBack && !bytes.Equal(key, previous.Key)
}

func (r *Replica) serveList(request *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	var after *table.Record
	if !args.Nil() {
		after = &table.Record{Key: table.ReadKey(args)}
		if !keys.Contains(ring.Hash(after.Key)) {
			args.Fail(rpc.Malformed)
		}
	}
	if request.Valid(args) {
		r.List(request, keys, after, nil)
	}
}

// List answers a request with a page of heads, as for OpList. A user with an op of
// its own can add fields to the end of the result: extraFields has them, already encoded.
func (r *Replica) List(request *rpc.Request, keys ring.Range, after *table.Record, extraFields []byte) {
	now := r.now()
	request.AnswerFrom(r.host.Disk, func(kv table.KV) (rpc.Result, error) {
		heads, more, err := r.table.List(kv, keys, after, table.Chunk)
		var fields, payload pack.Writer
		fields.Bool(more)
		fields.Raw(extraFields)
		for _, head := range heads {
			head.WriteHead(&payload, now)
		}
		return rpc.Result{Args: fields.Bytes(), Payload: rpc.NewPayload(payload.Bytes())}, err
	})
}
