package antientropy

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// This file has both ends of OpCompare, which asks for the summaries of a range.
//
//	args:   range, whether to cut it into cutParts parts
//	result: one array, with the count and the two sums of each summary

const (
	// cutParts is how many parts a range is cut into, to find out where it differs.
	cutParts = 16
	// fieldsPerSummary is how many elements of the result each summary takes.
	fieldsPerSummary = 3
)

// compare gets peer's summaries of keys, and then this node's. parts is 1 or cutParts.
// Unless it fails, the two lists are equally long. A range too short to cut has one summary in each.
func (r *Replica) compare(peer wire.Addr, keys ring.Range, parts int, done func(ours, theirs []table.Summary, err error)) {
	args := r.calls.Args(OpCompare)
	args.Range(keys)
	args.Bool(parts > 1)
	r.call(peer, args, rpc.Payload{}, func(result rpc.Result, err error) {
		if err != nil {
			done(nil, nil, err)
			return
		}
		theirs, readErr := readSummaries(result.Args)
		r.summarize(keys, parts, func(ours []table.Summary, err error) {
			malformed := readErr != nil || len(theirs) != len(ours)
			if err == nil && malformed {
				err = rpc.Malformed
			}
			done(ours, theirs, err)
		})
	})
}

func (r *Replica) serveCompare(request *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	parts := 1
	if wantsCut := args.Bool(); wantsCut {
		parts = cutParts
	}
	if !request.Valid(args) {
		return
	}
	r.summarize(keys, parts, func(sums []table.Summary, err error) {
		if err != nil {
			request.Refuse(rpc.DiskStatus(err))
			return
		}
		request.Reply(encodeSummaries(sums), rpc.Payload{})
	})
}

// summarize gives done the summaries of this node's records in keys. A long scan takes several pieces of work.
func (r *Replica) summarize(keys ring.Range, parts int, done func([]table.Summary, error)) {
	var sums []table.Summary
	table.Repeat(r.host.Disk, func(kv table.KV) (more bool, err error) {
		sums, err = r.table.Summarize(kv, keys, parts)
		return sums == nil, err
	}, func(err error) { done(sums, err) })
}

func encodeSummaries(sums []table.Summary) []byte {
	var w pack.Writer
	w.Array(fieldsPerSummary * len(sums))
	for _, s := range sums {
		w.Uint(s.Count)
		w.Uint(s.Sum[0])
		w.Uint(s.Sum[1])
	}
	return w.Bytes()
}

func readSummaries(encoded []byte) ([]table.Summary, error) {
	r := pack.NewReader(encoded)
	sums := make([]table.Summary, r.Array()/fieldsPerSummary)
	for i := range sums {
		sums[i].Count = r.Uint()
		sums[i].Sum[0] = r.Uint()
		sums[i].Sum[1] = r.Uint()
	}
	return sums, r.Err()
}
