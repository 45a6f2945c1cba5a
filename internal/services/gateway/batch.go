package gateway

import (
	"cmp"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// batchBytes is the most that is copied into one result. A larger broadcast goes alone, and is not copied.
const batchBytes = 64 << 10

// writeBatch returns the result of opReceive.
func writeBatch(log *cast.Log, cursor uint64) rpc.Result {
	start, rest := log.From(cursor)
	var args, copies pack.Writer
	count := 0
	for ; count < len(rest) && len(copies.Bytes())+rest[count].Size() <= batchBytes; count++ {
		rest[count].WriteHead(&copies)
		copies.Bin(rest[count].Payload().Bytes)
	}
	alone := count == 0 && len(rest) > 0
	payload := rpc.Payload{Bytes: copies.Bytes()}
	if alone {
		count, payload = 1, rest[0].Payload()
	}
	args.Uint(start + uint64(count))
	args.Uint(start - min(cursor, start))
	args.Bool(count < len(rest))
	if alone {
		rest[0].WriteHead(&args)
	}
	return rpc.Result{Args: args.Bytes(), Payload: payload}
}

// A batch is the result of opReceive, as the client reads it.
type batch struct {
	next, lost uint64
	more       bool
	// head is that of a broadcast that goes alone.
	head       []byte
	deliveries []func() error
}

func readBatchArgs(args []byte) (batch, error) {
	r := pack.NewReader(args)
	return batch{next: r.Uint(), lost: r.Uint(), more: r.Bool(), head: r.Rest()}, r.Err()
}

func readBatch(caster *cast.Caster, result rpc.Result) (batch, error) {
	b, err := readBatchArgs(result.Args)
	add := func(deliver func(rpc.Payload) error, p rpc.Payload) {
		b.deliveries = append(b.deliveries, func() error { return deliver(p) })
	}
	if len(b.head) > 0 {
		r := pack.NewReader(b.head)
		add(caster.ReadCopy(r), result.Payload)
		return b, r.Err()
	}
	r := pack.NewReader(result.Payload.Bytes)
	for r.Len() > 0 {
		add(caster.ReadCopy(r), rpc.Payload{Bytes: r.Bin()})
	}
	return b, cmp.Or(err, r.Err())
}
